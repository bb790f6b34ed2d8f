format: 1
name: Water in three events
include: [water.yaml]
dispatch: {lookahead: 1}
disruption:
  response_time: {uniform: [1, 3]}
  horizon: 8
  events: events.csv
  failures:
    main: {repair_time: 4}
    well: {outage: true, repair_time: 2}
investments:
  steel: {harden: main, by: 0.5, cost: 1}
  spares: {speed_repair: well, by: 1, cost: 1}
