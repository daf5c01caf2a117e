# Every scenario and range that a notebook uses. A notebook's parameters cell names the entries
# that it needs, and only those make it run again. To try other values without touching figures/,
# put the changes alone in a file of your own and run: snakemake all --configfile mine.yaml

scenarios:
  case_1: # Section 6; also the defaults of bathtub.Parameters
    free_flow_speed: 20
    jam_accumulation: 100
    frt_pcu: 1.2
    frt_speed_ratio: 0.9
    frt_vehicles: 5
    value_of_time: 20
    early_penalty: 10
    late_penalty: 40
    discomfort: 0.4
    car_fixed_cost: 5
    frt_fixed_cost: 2
    car_trip_length: 5
    frt_trip_length: 6
    commuters: 300
    desired_arrival: 0
  case_2: {based_on: case_1, frt_fixed_cost: 1}
  # Section 6.1. The paper states λ = 0.4, but its Table 1 follows from λ = 1: see docs/errata.md.
  fleet_study: {based_on: case_2, discomfort: 1}
  # Sections 6.2 and 6.3.
  fixed_cost_study: {based_on: case_1, frt_trip_length: 7, car_fixed_cost: 11, commuters: 200}

  # The paper gives no values for its illustrations. These keep the named times well apart.
  gap_example: {based_on: fixed_cost_study, frt_fixed_cost: 4, commuters: 150} # Figure 2
  no_gap_example: {based_on: fixed_cost_study, frt_fixed_cost: 1} # Figure 3
  gated_no_gap_example: {based_on: fixed_cost_study, frt_fixed_cost: 4} # Figure 6
  gated_gap_example: {based_on: fixed_cost_study, frt_fixed_cost: 6.5, commuters: 140} # Figure 7

  # Regimes that the paper's examples do not reach.
  frt_only: {based_on: fixed_cost_study, frt_fixed_cost: 0, frt_vehicles: 15}
  light_demand: {based_on: case_1, commuters: 60}
  dear_frt: {based_on: fixed_cost_study, frt_fixed_cost: 15}
  dearest_frt: {based_on: fixed_cost_study, frt_fixed_cost: 20}

ranges:
  table_fleets: [1, 5, 10, 15, 20]
  table_fixed_costs: [3, 5, 8, 10, 15, 20]
  # The figures' ranges are ours, chosen to cover the tables' rows and the grey regions.
  fleets: {start: 1, stop: 20, num: 229}
  fixed_costs: {start: 0, stop: 20, num: 201}
