# A fictional town on two feeders, with storms and earthquakes: losses in customers and money a year
format: 2
name: Two feeders
description: A fictional town. All its rates, values and costs are made up.
time_unit: h
resources: {power: kWh}
losses: {currency: USD, value: {power: 4}, discount_rate: 0.07, years: 50}

nodes:
  grid: {kind: supplier, resource: power, capacity: 9000}
  substation: {kind: transporter, resource: power}
  homes: {kind: user, resource: power, demand: 3000, customers: 2500, tags: residential}
  farms: {kind: user, resource: power, demand: 400, customers: 100, tags: residential}
  factory: {kind: user, resource: power, demand: 2000, customers: 1, value: 15, tags: business}

links:
  north feeder: {from: grid, to: substation, capacity: 6000, length: 9}
  south feeder: {from: grid, to: substation, capacity: 6000, length: 14}
  town line: {from: substation, to: homes, capacity: 3000, length: 2}
  farm line: {from: substation, to: farms, capacity: 400, length: 18}
  factory line: {from: substation, to: factory, capacity: 2000, length: 1}

disruption:
  response_time: 2
  horizon: 240
  failures:
    links: {outage: true, repair_time: {uniform: [6, 30]}, repair_cost: 20000}
    substation: {outage: true, repair_time: {triangular: [48, 96, 200]}, repair_cost: 1500000}
  events:
    gale: [farm line, south feeder]
    ice storm: [north feeder, south feeder, farm line, town line]
    earthquake: [substation, south feeder]
  event_rates: {gale: 1.5, ice storm: 0.1, earthquake: 0.004}

investments:
  bury: {each: links, harden: each, by: 1, cost_per_km: 90000}
  anchor substation: {harden: substation, by: 1, cost: 250000}
