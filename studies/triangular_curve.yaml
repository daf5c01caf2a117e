# Case I on a triangular speed curve.
format: 1
speed: {curve: triangular, critical: 0.35}
vary:
  frt_vehicles: {start: 0, stop: 20, step: 2}
  frt_fixed_cost: [0, 1, 2, 4]
shards: 2
output: csv
