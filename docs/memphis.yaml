format: 2
name: Memphis
description: Shelby County's four networks under New Madrid earthquakes. Classes, costs and values are assumed.
time_unit: day
performance: delivered
relative_to: intact

include:
  - {file: water.yaml, prefix: "Water "}
  - {file: power.yaml, prefix: "Power "}
  - {file: gas.yaml, prefix: "Gas "}
  - {file: telecom.yaml, prefix: "Telecommunication "}
dependencies:
  file: shelby/Interdep.csv
  node: [Depender Network, Depender Node]
  needs: [Dependee Network, Dependee Node]
  mode: any
  where: {Type: Physical}
  supplied: false  # As in the data, a node only has to be up. Some that others need are short even when intact.
nodes:
  Telecommunication 9: {customers: 0}  # All traffic ends at this one user, so it says nothing of who is cut off.

hazard:
  openquake: {folder: earthquakes, years: 200000, max_distance: 20}

# ASSUMED: everything from here on.
disruption:
  response_time: 1
  horizon: 365
  failures:
    Pumping Station: {fragility: "hazus:PPP4", repair_cost: 2000000}
    Storage Tank: {fragility: "hazus:PST5", repair_cost: 1500000}
    water link: {fragility: "hazus:PWP2", repair_cost: 5000}
    power supplier: {fragility: "hazus:ESS4", repair_cost: 20000000}
    power user: {fragility: "hazus:ESS2", repair_cost: 10000000}
    gas supplier: {fragility: "hazus:PPP2", repair_cost: 2000000}
    gas link: {fragility: "hazus:PWP2", repair_cost: 5000}
    telecom supplier: {fragility: "hazus:CMF2", repair_cost: 5000000}

losses:
  currency: USD
  # A unit serves about 924 people, so these are near 100, 100 and 20 dollars for a person and a day.
  value: {power: 92400, water: 92400, gas: 18500, telecom: 0}

investments:
  anchor: {each: power supplier, change_class: each, to: "hazus:ESS3", cost: 400000}
  retrofit: {each: [Power 10, Power 26, Power 49], change_class: each, to: "hazus:ESS1", cost: 200000}
  bolt: {each: gas supplier, change_class: each, to: "hazus:PPP1", cost: 100000}
  brace: {each: Storage Tank, strengthen: each, by: 0.5, cost: 150000}
