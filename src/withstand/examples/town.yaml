# Five nodes, small enough to check by hand:  withstand simulate town
#
#   well --main--> junction --> hospital (4 per hour)
#   tank --------> junction --> homes    (6 per hour)
#
# With every factor at its mean, the main loses 6 of its 10, and repair starts at hour 4, at 2 per hour.
#
#   hours           0 to 2   2 to 4   4 to 7        7 to 10
#   main            4        4        4 up to 10    10
#   tank gives      6        0        0             0
#   hospital gets   4        4        4             4
#   homes get       6        0        0 up to 6     6
#   performance     1        1/2      1/2 up to 1   1
#
# The hospital comes first: a unit of water is a quarter of its demand, but only a sixth of the homes'.
# Mitigation (hours 0-4) is 3/4, recovery (hours 4-10) is 7/8, and total resilience is 0.825.
format: 2
name: A town's water supply
time_unit: h
resources: {water: m³}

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
  curve: linear  # capacity returns while the repair goes on
  failures:
    main: {magnitude: {uniform: [2, 10]}, recovery_rate: {uniform: [1, 3]}}
