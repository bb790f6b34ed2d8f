# The grid as open-gira models it, with its rule for what fails. A file that includes this one adds the storms.
format: 2
time_unit: day
include: grid.yaml
performance: delivered
relative_to: intact

hazard:
  fragilities:
    overhead line:
      down: {measure: wind, threshold: 35, damage: 1}

losses: {}

# ASSUMED: every failed line is back after the same time.
disruption:
  horizon: 14
  failures:
    links: {fragility: overhead line, outage: true, repair_time: 14}
