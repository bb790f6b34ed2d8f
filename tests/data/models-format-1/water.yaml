format: 1
name: Water
time_unit: h
resources: {water: m³}
nodes:
  well: {kind: supplier, resource: water, capacity: 10}
  tank: {kind: buffer, resource: water, storage: 12, initial: 6}
  homes: {kind: user, resource: water, demand: 8}
links:
  main: {from: well, to: homes, capacity: 10}
  outlet: {from: tank, to: homes, capacity: 4}
