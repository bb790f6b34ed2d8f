# A gas network that feeds a power grid: the case study of Liu, Ferrario and Zio (2019).
#
# THIS IS A RECONSTRUCTION. The papers give the elements, demands, supplier outputs, conversion factor
# and factor ranges. Link capacities and storage sizes are read as the top of their ranges.
# The rest was fitted to the papers' tables: where D1, D2, E1 and E2 attach, which generator reaches
# which load, the delays, the priorities, and the rates at which storage can be drawn.
# Agreement with the papers is therefore calibration, not independent confirmation.
format: 2
name: Gas network feeding a power grid
description: A reconstruction of the case study of Liu, Ferrario and Zio (2019). Topology, delays and priorities are fitted.
time_unit: h
resources: {gas: MCF, power: MWh}
dispatch: {lookahead: 16}

nodes:
  S1: {kind: supplier, resource: gas, capacity: 90}
  S2: {kind: supplier, resource: gas, capacity: 180}
  DS1: {kind: buffer, resource: gas, storage: 4000, initial: {uniform: [1000, 4000], name: x1}}
  DS2: {kind: buffer, resource: gas, storage: 8000, initial: {uniform: [2000, 8000], name: x2}}
  a: {kind: transporter, resource: gas}
  b: {kind: transporter, resource: gas}
  c: {kind: transporter, resource: gas}
  d: {kind: transporter, resource: gas}
  e: {kind: transporter, resource: gas}
  E1: {kind: converter, inputs: {gas: 1}, outputs: {power: 10}}
  E2: {kind: converter, inputs: {gas: 1}, outputs: {power: 10}}
  G1: {kind: transporter, resource: power}
  G2: {kind: transporter, resource: power}
  # The priorities are fitted: per unit of gas, D2 is served first, then L2, L1 and D1.
  D1: {kind: user, resource: gas, demand: 100, priority: 100}
  D2: {kind: user, resource: gas, demand: 80, priority: 320}
  L1: {kind: user, resource: power, demand: 500, priority: 100}
  L2: {kind: user, resource: power, demand: 400, priority: 120}

links:  # delays, and the capacities of DS1-a and DS2-a, are fitted
  S1-a: {from: S1, to: a, capacity: 90, delay: 1}
  S2-a: {from: S2, to: a, capacity: 180, delay: 1}
  S1-DS1: {from: S1, to: DS1, capacity: 90, delay: 1}
  S2-DS2: {from: S2, to: DS2, capacity: 180, delay: 1}
  DS1-a: {from: DS1, to: a, capacity: 22.5, delay: 1}
  DS2-a: {from: DS2, to: a, capacity: 45, delay: 1}
  a-b: {from: a, to: b, capacity: 300, delay: 2}
  b-c: {from: b, to: c, capacity: 170, delay: 2}
  c-d: {from: c, to: d, capacity: 100, delay: 2}
  d-e: {from: d, to: e, capacity: 100, delay: 2}
  b-D1: {from: b, to: D1, delay: 1}
  c-E1: {from: c, to: E1, delay: 1}
  e-D2: {from: e, to: D2, delay: 1}
  e-E2: {from: e, to: E2, delay: 1}
  E1-G1: {from: E1, to: G1, capacity: 800, delay: 2}
  E2-G2: {from: E2, to: G2, capacity: 400, delay: 2}
  G1-L1: {from: G1, to: L1, delay: 1}
  G1-L2: {from: G1, to: L2, delay: 1}
  G2-L1: {from: G2, to: L1, delay: 1}

disruption:
  response_time: {uniform: [0, 30], name: Hr}
  horizon: {uniform: [50, 100], name: Hh}
  curve: linear
  damage_read_at: start  # as in the papers
  failures:  # the probabilities are those of Liu et al. (2021), Table 5; only `rank` uses them
    S1: {magnitude: {uniform: [0, 90], name: F1}, recovery_rate: {uniform: [0, 1.8], name: mu1}, probability: 0.3}
    S2: {magnitude: {uniform: [0, 180], name: F2}, recovery_rate: {uniform: [0, 3.6], name: mu2}, probability: 0.0033}
    a-b: {magnitude: {uniform: [0, 300], name: F3}, recovery_rate: {uniform: [0, 6], name: mu3}, probability: 0.0847}
    b-c: {magnitude: {uniform: [0, 170], name: F4}, recovery_rate: {uniform: [0, 3.4], name: mu4}, probability: 0.0847}
    c-d: {magnitude: {uniform: [0, 100], name: F5}, recovery_rate: {uniform: [0, 2], name: mu5}, probability: 0.0847}
    d-e: {magnitude: {uniform: [0, 100], name: F6}, recovery_rate: {uniform: [0, 2], name: mu6}, probability: 0.0847}
    E1-G1: {magnitude: {uniform: [0, 800], name: F7}, recovery_rate: {uniform: [0, 16], name: mu7}, probability: 0.0011}
    E2-G2: {magnitude: {uniform: [0, 400], name: F8}, recovery_rate: {uniform: [0, 8], name: mu8}, probability: 0.0013}

# ILLUSTRATIVE: no paper gives costs or effects. These add up to 100.
investments:
  harden S1: {harden: S1, by: 0.5, cost: 5}
  harden S2: {harden: S2, by: 0.5, cost: 8}
  harden a-b: {harden: a-b, by: 0.5, cost: 12}
  harden b-c: {harden: b-c, by: 0.5, cost: 8}
  harden c-d: {harden: c-d, by: 0.5, cost: 5}
  harden d-e: {harden: d-e, by: 0.5, cost: 5}
  harden E1-G1: {harden: E1-G1, by: 0.5, cost: 7}
  harden E2-G2: {harden: E2-G2, by: 0.5, cost: 4}
  repair S1 faster: {speed_repair: S1, by: 1, cost: 2}
  repair S2 faster: {speed_repair: S2, by: 1, cost: 3}
  repair a-b faster: {speed_repair: a-b, by: 1, cost: 4}
  repair b-c faster: {speed_repair: b-c, by: 1, cost: 3}
  repair c-d faster: {speed_repair: c-d, by: 1, cost: 2}
  repair d-e faster: {speed_repair: d-e, by: 1, cost: 2}
  repair E1-G1 faster: {speed_repair: E1-G1, by: 1, cost: 3}
  repair E2-G2 faster: {speed_repair: E2-G2, by: 1, cost: 2}
  respond sooner: {respond_sooner: all, by: 6, cost: 6}
  larger DS2: {add_capacity: DS2, by: 2000, cost: 3}
  wider DS2 outlet: {add_capacity: DS2-a, by: 45, cost: 4}
  bypass a-c: {spare_link: {from: a, to: c, capacity: 60, delay: 4}, cost: 12}
