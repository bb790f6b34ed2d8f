# Five nodes, small enough to check by hand:  withstand simulate town
#
#   well --main--> junction --> hospital (4 per hour)
#   tank --------> junction --> homes    (6 per hour)
#
# With every factor at its mean, the main loses 6 of its 10, and repair starts at hour 4, at 2 per hour.
#
#   hour            0    1    2    3    4    5    6    7    8    9
#   main            4    4    4    4    4    6    8   10   10   10
#   tank gives      6    6    0    0    0    0    0    0    0    0
#   hospital gets   4    4    4    4    4    4    4    4    4    4
#   homes get       6    6    0    0    0    2    4    6    6    6
#   performance     1    1   1/2  1/2  1/2  2/3  5/6   1    1    1
#
# The hospital comes first: a unit of water is a quarter of its demand, but only a sixth of the homes'.
# Mitigation (hours 0-4) is 3/4, recovery (hours 4-10) is 5/6, and total resilience is 0.8.
format: 1
name: A town's water supply
time_unit: h
resources: {water: m³}
dispatch: {lookahead: 1}  # nothing is delayed, and the dispatcher lives from hour to hour

nodes:
  well: {kind: supplier, resource: water, capacity: 10}
  tank: {kind: buffer, resource: water, storage: 24, initial: {uniform: [0, 24]}}
  junction: {kind: transporter, resource: water}
  hospital: {kind: user, resource: water, demand: 4}
  homes: {kind: user, resource: water, demand: 6}

links:
  main: {from: well, to: junction, capacity: 10}
  outlet: {from: tank, to: junction}
  hospital-pipe: {from: junction, to: hospital}
  homes-pipe: {from: junction, to: homes}

disruption:
  response_time: {uniform: [2, 6]}
  horizon: 10
  failures:
    main: {magnitude: {uniform: [2, 10]}, recovery_rate: {uniform: [1, 3]}}
