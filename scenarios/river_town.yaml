# ILLUSTRATIVE: a town with its own speed curve, and commuters who differ. It is no real place.
format: 1
name: River town (illustrative)
description: Four groups of commuters on a skewed speed curve. The values are not measured.
distance_unit: km
currency: €

free_flow_speed: 30 km/h
jam_accumulation: 9000
speed: {curve: skewed, critical: 0.4} # the gate follows it, as no set_point is given
frt_vehicles: 120
frt_pcu: 2
frt_speed_ratio: 0.85

commuters: 10000
desired_arrival: 08:30
car_trip_length: 5 km
frt_trip_length: 5.5 km

value_of_time: 16
early_penalty: 8
late_penalty: 28
discomfort: 0.15
car_fixed_cost: 5
frt_fixed_cost: 4.5

# Groups imply exact travel times. What a group leaves out follows the values above.
groups:
  - {name: Old town, share: 0.17, trip_length_factor: 0.3}
  - {name: Early shift, share: 0.17, desired_arrival: 07:30, late_penalty: 40}
  - {name: Offices, share: 0.5, value_of_time: 20}
  - {name: Across the river, share: 0.17, trip_length_factor: 1.6}
