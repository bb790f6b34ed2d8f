# A fictional town with power, water, gas and telecom, under earthquakes and floods: a whole study in several files
format: 2
name: Coastal town
description: A fictional town of 30,000 people. Its networks, hazards, values and costs are all made up.
time_unit: h
crs: EPSG:4326
performance: satisfaction
relative_to: intact

# The four networks, and what ties them together.
include: [water.yaml, power.yaml, gas.yaml, telecom.yaml]
dependencies: needs.csv
links:
  pump Waterworks: {powered_by: Mill substation}
  pump Wells: {powered_by: West substation}
  pump Booster: {powered_by: North substation}

# What a unit of service is worth when it is not delivered. Some users, such as the hospital, state their own.
losses:
  currency: USD
  value: {power: 6000, water: 300, gas: 400, telecom: 1}
  discount_rate: 0.03
  years: 50

hazard:
  # Each event has a rate per year, and its own columns in a table of points.
  events:
    M5.8 earthquake:
      rate: 0.02
      points: earthquakes.csv
      columns: {pga: M5.8 pga, pgv: M5.8 pgv, pgd: M5.8 pgd}
      units: {pga: g, pgv: cm/s, pgd: cm}
    M6.5 earthquake:
      rate: 0.005
      points: earthquakes.csv
      columns: {pga: M6.5 pga, pgv: M6.5 pgv, pgd: M6.5 pgd}
      units: {pga: g, pgv: cm/s, pgd: cm}
    M7.2 earthquake:
      rate: 0.001
      points: earthquakes.csv
      columns: {pga: M7.2 pga, pgv: M7.2 pgv, pgd: M7.2 pgd}
      units: {pga: g, pgv: cm/s, pgd: cm}
    # A flood's rate is that of all the floods that it stands for, so the rates add up to 1 in 10 years.
    10-year flood: {rate: 0.08, points: floods.csv, columns: {depth: 10-year}, units: {depth: m}}
    50-year flood: {rate: 0.01, points: floods.csv, columns: {depth: 50-year}, units: {depth: m}}
    100-year flood: {rate: 0.008, points: floods.csv, columns: {depth: 100-year}, units: {depth: m}}
    500-year flood: {rate: 0.002, points: floods.csv, columns: {depth: 500-year}, units: {depth: m}}
  # Hazus gives no repair times for floods, so these fragilities are the town's own.
  fragilities:
    flooded plant:
      wet: {measure: depth, median: 0.6, dispersion: 0.4, damage: 1, repair_time: {triangular: [24, 48, 96]}, cost_ratio: 0.04}
      drowned: {measure: depth, median: 1.5, dispersion: 0.3, damage: 1, repair_time: {triangular: [96, 168, 336]}, cost_ratio: 0.2}
    walled plant:
      overtopped: {measure: depth, median: 2.5, dispersion: 0.2, damage: 1, repair_time: {triangular: [96, 168, 336]}, cost_ratio: 0.2}
    flooded cabinet:
      wet: {measure: depth, median: 0.8, dispersion: 0.4, damage: 1, repair_time: {triangular: [12, 24, 72]}, cost_ratio: 0.3}

disruption:
  response_time: 6
  horizon: 4320  # 180 days
  # Crews mend the pipes and masts in turn. Hazus's times for everything else already allow for waiting.
  crews: {pipes: 2, gas main: 1, mast: 1}
  # A key is an element or a tag. The repair cost is that of replacing a plant, or of one repair to a pipe.
  failures:
    substation: {fragility: ["hazus:ESS2", flooded plant], repair_cost: 5000000}
    power station: {fragility: ["hazus:EPP1", flooded plant], repair_cost: 12000000, outage: true}
    feeder: {fragility: "hazus:EDC1", repair_cost: 300000}
    reservoir Waterworks: {fragility: ["hazus:PWT1", flooded plant], repair_cost: 15000000}
    pumps: {fragility: ["hazus:PPP2", flooded plant], repair_cost: 1000000}
    tank Hill-tank: {fragility: "hazus:PST4", repair_cost: 2500000}
    tank Ridge-tower: {fragility: "hazus:PST5", repair_cost: 1200000}
    cast iron: {fragility: "hazus:PWP1", repair_cost: 12000, leak_area: 0.01, isolation_time: 12}
    ductile iron: {fragility: "hazus:PWP2", repair_cost: 12000}  # no leak_area, to keep the study quick
    city gate: {fragility: "hazus:PPP1", repair_cost: 2000000, outage: true}
    regulator: {fragility: flooded cabinet, repair_cost: 200000}
    gas main: {fragility: "hazus:PWP2", repair_cost: 20000}
    exchange: {fragility: ["hazus:CMF2", flooded plant], repair_cost: 3000000}
    mast: {fragility: flooded cabinet, repair_cost: 150000, outage: true}

# What a budget may buy. With `each`, there is one investment for every element that is picked.
# Where two that are bought change the class of one element, the later one holds.
investments:
  anchor: {each: substation, change_class: each, to: ["hazus:ESS1", flooded plant], cost: anchoring.csv}
  bolt down: {each: pumps, change_class: each, to: ["hazus:PPP1", flooded plant], cost: 60000}
  brace: {each: exchange, change_class: each, to: ["hazus:CMF1", flooded plant], cost: 90000}
  wall and anchor Harbour substation: {change_class: Harbour substation, to: ["hazus:ESS1", walled plant], cost: 700000}
  wall round Waterworks: {change_class: reservoir Waterworks, to: ["hazus:PWT1", walled plant], cost: 500000}
  wall round power station: {change_class: power station, to: ["hazus:EPP1", walled plant], cost: 800000}
  raise pump Waterworks: {change_class: pump Waterworks, to: ["hazus:PPP1", walled plant], cost: 250000}
  raise: {each: [Harbour mast, Quayside mast, Sandgate mast], strengthen: each, by: 2, cost: 40000}
  stiffen: {each: [tank Hill-tank, tank Ridge-tower], strengthen: each, by: 0.6, cost: 300000}
  replace: {each: cast iron, change_class: each, to: "hazus:PWP2", cost_per_km: 700000}
  spare transformer: {speed_repair: substation, by: 0.5, cost: 900000, upkeep: 10000}
  generator at Waterworks: {standby_power: pump Waterworks, by: 72, cost: 180000, upkeep: 3000}
  tie Millbank-Quayside: {spare_link: {from: Millbank power, to: Quayside power, capacity: 2, two_way: true}, cost: 250000}
