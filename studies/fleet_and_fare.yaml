# A million scenarios around Section 6.2. `snakemake studies` writes build/studies/fleet_and_fare.parquet
format: 1
parameters: # the rest are the defaults
  frt_trip_length: 7
  car_fixed_cost: 11
  commuters: 200
vary: # every combination; a list, or start and stop with num or step
  frt_vehicles: {start: 1, stop: 20, num: 1000}
  frt_fixed_cost: {start: 0, stop: 20, num: 1000}
shards: 4
