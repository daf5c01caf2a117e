format: 1
name: fitted
description: 'The speed curve is fitted to measured.csv. Unless edited since, these
  are the paper''s defaults: frt_pcu, frt_speed_ratio, value_of_time, early_penalty,
  late_penalty, discomfort, car_fixed_cost, frt_fixed_cost, car_trip_length, frt_trip_length,
  commuters, desired_arrival.'
distance_unit: km
currency: $

# Fitted to 446 rows, R² = 0.983.
free_flow_speed: 44.25626926130972 # ± 0.36
jam_accumulation: 31081.152406042314 # ± 7400
speed: {curve: skewed, critical: 0.10001038672496812}

# Given.
frt_vehicles: 0.0

# The paper's defaults, which describe no real city. To change one, uncomment it.
# frt_pcu: 1.2 # Car units per FRT vehicle
# frt_speed_ratio: 0.9 # FRT speed over car speed
# value_of_time: 20 # Value of time [$/h]
# early_penalty: 10 # Cost of being early [$/h]
# late_penalty: 40 # Cost of being late [$/h]
# discomfort: 0.4 # Cost of crowding [$/pax]
# car_fixed_cost: 5 # Car fixed cost [$]
# frt_fixed_cost: 2 # FRT fixed cost [$]
# car_trip_length: 5 # Car trip length [km]
# frt_trip_length: 6 # FRT trip length [km]
# commuters: 300 # Commuters [pax]
# desired_arrival: 0 # Desired arrival time [h]
