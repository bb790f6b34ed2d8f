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
