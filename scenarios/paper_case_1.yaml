# The paper's Case I. Copy this file, change it, and run: snakemake scenarios
# Any line may be left out: these values are the defaults. Time is always in hours.
format: 1
name: Case I
description: The first numerical example of Dantsuji, Takayama and Fukuda.

# Words for the axes. Nothing is converted.
distance_unit: mile
currency: $

free_flow_speed: 20 # v_f, per hour
jam_accumulation: 100 # n_j, cars downtown at a standstill
frt_vehicles: 5 # n_F^c, those downtown at any moment
frt_pcu: 1.2 # η, an FRT vehicle's road space in cars
frt_speed_ratio: 0.9 # m, FRT speed over car speed

commuters: 300 # N
desired_arrival: 0 # t*
car_trip_length: 5 # L_c, downtown only
frt_trip_length: 6 # L_F

value_of_time: 20 # α, per hour
early_penalty: 10 # β, per hour; less than α
late_penalty: 40 # γ, per hour
discomfort: 0.4 # λ, per trip for each passenger on board
car_fixed_cost: 5 # F_c: parking, fuel and the time in the suburbs
frt_fixed_cost: 2 # F_F: the fare and the time in the suburbs

# These are the defaults too. Left out, the set point follows the speed curve.
# set_point: 0.5 # the gate closes at this fraction of the room left to cars
# priority: true # FRT passes the queue at the gate
# model: paper # or exact
