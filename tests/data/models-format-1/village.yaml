resources:
  power: MW
  water: {carried_by: pipes}
  pipes: {role: transfer}
localities:
  hill: [0, 0]
  ford: [1, 0]
  lake: [2, 0]
types:
  plant:
    supply: {power: 10}
    demand: {water: 1}
    activities:
      repair: {duration: 4}
  well:
    supply: {water: 2}
    demand: {power: 1}
  homes:
    demand: {power: 9}
  pipe:
    functionality: reverse_binary
    supply: {pipes: 1}
components:
- {type: plant, at: hill}
- {type: well, at: lake}
- {type: homes, at: ford}
- type: pipe
  between:
  - [hill, ford]
  - [ford, lake]
goals:
  power: {resource: power, level: 0.9}
disruption:
  horizon: 10
  failures:
    plant: {fragility: brittle}
    pipe: {fragility: brittle}
hazard:
  intensity: {hill: 0.2, ford: 0.8}
  default_intensity: 0.3
  event:
    normal: [0, 0.4]
  fragilities:
    brittle:
      cracked: {median: 0.25, dispersion: 0.5, damage: 0.3, repair_time: 2}
      broken:
        median: 0.6
        dispersion: 0.5
        damage: 1
        repair_time:
          lognormal: [2, 0.3]
