# A town of 3,600 with power, water and mobile phones, after an M7.0 earthquake:  withstand analyze community
#
# The virtual community of Blagojević and Stojadinović, with the layout and amounts of their pyrecodes Example 2.
# The earthquake is our own, and partly assumed: docs/community-example.md gives the source of each figure.
format: 2
name: A virtual community after an earthquake
time_unit: day

resources:
  power: {carried_by: power_lines, priority: [EPP, BSC, BTS, CWF, PWF, BSU]}
  control: {priority: [BSC, BTS]}  # high-level communication
  communication: {priority: [BTS, EPP, CWF, BSU]}  # low-level communication: calls
  water: {carried_by: water_pipes, priority: [PWF, BSU]}
  cooling_water: {carried_by: cooling_pipes, priority: [CWF, EPP, BSC]}
  shelter: {unit: people}
  power_lines: {role: transfer}
  water_pipes: {role: transfer}
  cooling_pipes: {role: transfer}
  crossing: {role: bridge}

localities: {  # km
  "101": [1, 1], "102": [2, 1], "103": [3, 1], "104": [4, 1], "105": [5, 1], "106": [6, 1], "107": [7, 1],
  "201": [1, 2], "202": [2, 2], "203": [3, 2], "205": [5, 2], "206": [6, 2], "207": [7, 2],
  "301": [1, 3], "302": [2, 3], "303": [3, 3], "304": [4, 3], "305": [5, 3], "306": [6, 3], "307": [7, 3],
}

types:
  EPP:  # electric power plant
    supply: {power: {amount: 40}}
    demand: {power: {amount: 0.2}, communication: {amount: 0.001}, cooling_water: {amount: 0.05}}
  BSC:  # base station controller
    supply: {control: {amount: 300}}
    demand: {power: {amount: 0.2}, cooling_water: {amount: 0.05}}
  BTS:  # base transceiver station
    functionality: reverse_binary
    supply: {communication: {amount: 45}}
    demand: {power: {amount: 0.1, with_function: linear}, control: {amount: 50, with_function: linear}}
  CWF:  # cooling water facility
    supply: {cooling_water: {amount: 0.06}}
    demand: {power: {amount: 0.2}, communication: {amount: 0.001}}
  PWF:  # potable water facility
    functionality: reverse_binary
    supply: {water: {amount: 0.2}}
    demand: {power: {amount: 0.1}}
  BSU:  # building stock unit
    supply: {shelter: {amount: 400, with_shortage: constant}}
    demand:
      power: {amount: 7.7, with_function: linear}
      water: {amount: 0.086, with_function: linear}
      communication: {amount: 33.3, surge: {peak: 10, decay: 0.2303}}  # ln(10) / 10: back to normal on day 10
      shelter: {amount: 400}
  Bridge:
    bridge: true
    supply: {crossing: {amount: 1, with_shortage: constant}}
  CWP:  # cooling water pipe; a damaged pipe carries nothing
    functionality: reverse_binary
    supply: {cooling_pipes: {amount: 1000}}
    demand: {crossing: {amount: 1}}
  PWP:  # potable water pipe
    functionality: reverse_binary
    supply: {water_pipes: {amount: 1000}}
    demand: {crossing: {amount: 1}}
  EPTL:  # electric power transmission line; cut only while its bridge is damaged
    indestructible: true
    supply: {power_lines: {amount: 1000}}
    demand: {crossing: {amount: 1}}

components:
  - {type: EPP, at: ["301", "305"]}
  - {type: BSC, at: ["105", "303"]}
  - {type: BTS, at: ["103", "103", "105", "105", "105", "301", "303", "303", "303", "305", "307"]}
  - {type: CWF, at: ["105", "301", "303", "305"]}
  - {type: PWF, at: ["103", "105", "303", "307"]}
  - {type: BSU, at: ["103", "103", "105", "105", "105", "303", "303", "303", "307"]}
  - {type: Bridge, between: [["201", "301"], ["301", "302"]]}
  - type: CWP
    between: &streets [
      ["101", "102"], ["102", "103"], ["103", "104"], ["104", "105"], ["105", "106"], ["106", "107"],
      ["201", "202"], ["202", "203"], ["205", "206"], ["206", "207"],
      ["301", "302"], ["302", "303"], ["303", "304"], ["304", "305"], ["305", "306"], ["306", "307"],
      ["101", "201"], ["102", "202"], ["103", "203"], ["105", "205"], ["106", "206"], ["107", "207"],
      ["201", "301"], ["203", "303"], ["205", "305"], ["206", "306"], ["207", "307"],
    ]
  - {type: PWP, between: *streets}
  - {type: EPTL, between: *streets}

goals:
  communication: {resource: communication, level: 0.9}
  power: {resource: power, level: 0.9}
  water: {resource: water, level: 0.9}

disruption:
  horizon: 100
  max_steps: 520
  failures:
    EPP: {fragility: power_plant}
    BSC: {fragility: communication_facility}
    BTS: {fragility: communication_facility}
    CWF: {fragility: pumping_plant}
    PWF: {fragility: treatment_plant}
    BSU: {fragility: housing}
    Bridge: {fragility: bridge}
    CWP: {fragility: pipe}
    PWP: {fragility: pipe}

hazard:
  intensity: {  # median peak ground acceleration in g, 10, 11 and 12 km from the fault
    "101": 0.32, "102": 0.32, "103": 0.32, "104": 0.32, "105": 0.32, "106": 0.32, "107": 0.32,
    "201": 0.304, "202": 0.304, "203": 0.304, "205": 0.304, "206": 0.304, "207": 0.304,
    "301": 0.288, "302": 0.288, "303": 0.288, "304": 0.288, "305": 0.288, "306": 0.288, "307": 0.288,
  }
  event: {normal: [0, 0.348]}
  fragilities:  # each dispersion includes the ground motion's within-event 0.495
    power_plant:
      slight: {median: 0.1, dispersion: 0.74, damage: 0.02, repair_time: {normal: [0.5, 0.1], truncate: [0.1, null]}}
      moderate: {median: 0.21, dispersion: 0.74, damage: 0.1, repair_time: {normal: [3.6, 3.6], truncate: [0.1, null]}}
      extensive: {median: 0.48, dispersion: 0.70, damage: 0.413, repair_time: {normal: [22, 21], truncate: [0.1, null]}}
      complete: {median: 0.78, dispersion: 0.70, damage: 1, repair_time: {normal: [65, 30], truncate: [0.1, null]}}
    communication_facility:
      slight: {median: 0.18, dispersion: 0.64, damage: 0.02, repair_time: {normal: [0.5, 0.2], truncate: [0.1, null]}}
      moderate: {median: 0.3, dispersion: 0.64, damage: 0.1, repair_time: {normal: [1, 1], truncate: [0.1, null]}}
      extensive: {median: 0.49, dispersion: 0.64, damage: 0.413, repair_time: {normal: [7, 7], truncate: [0.1, null]}}
      complete: {median: 0.87, dispersion: 0.64, damage: 1, repair_time: {normal: [40, 40], truncate: [0.1, null]}}
    pumping_plant:
      slight: {median: 0.18, dispersion: 0.64, damage: 0.02, repair_time: {normal: [0.9, 0.3], truncate: [0.1, null]}}
      moderate: {median: 0.3, dispersion: 0.64, damage: 0.1, repair_time: {normal: [3.1, 2.7], truncate: [0.1, null]}}
      extensive: {median: 0.49, dispersion: 0.64, damage: 0.413, repair_time: {normal: [13.5, 10], truncate: [0.1, null]}}
      complete: {median: 0.87, dispersion: 0.64, damage: 1, repair_time: {normal: [35, 18], truncate: [0.1, null]}}
    treatment_plant:
      slight: {median: 0.18, dispersion: 0.64, damage: 0.02, repair_time: {normal: [0.9, 0.3], truncate: [0.1, null]}}
      moderate: {median: 0.3, dispersion: 0.64, damage: 0.1, repair_time: {normal: [1.9, 1.2], truncate: [0.1, null]}}
      extensive: {median: 0.49, dispersion: 0.64, damage: 0.413, repair_time: {normal: [32, 31], truncate: [0.1, null]}}
      complete: {median: 0.87, dispersion: 0.64, damage: 1, repair_time: {normal: [95, 65], truncate: [0.1, null]}}
    housing:
      slight: {median: 0.18, dispersion: 0.64, damage: 0.02, repair_time: 5}
      moderate: {median: 0.3, dispersion: 0.64, damage: 0.1, repair_time: 30}
      extensive: {median: 0.49, dispersion: 0.64, damage: 0.413, repair_time: 120}
      complete: {median: 0.87, dispersion: 0.64, damage: 1, repair_time: 240}
    bridge:
      slight: {median: 0.238, dispersion: 0.78, damage: 0.02, repair_time: {normal: [0.6, 0.6], truncate: [0.1, null]}}
      moderate: {median: 0.334, dispersion: 0.78, damage: 0.1, repair_time: {normal: [2.5, 2.7], truncate: [0.1, null]}}
      extensive: {median: 0.429, dispersion: 0.78, damage: 0.413, repair_time: {normal: [75, 42], truncate: [0.1, null]}}
      complete: {median: 0.667, dispersion: 0.78, damage: 1, repair_time: {normal: [230, 110], truncate: [0.1, null]}}
    pipe:
      leak: {median: 0.443, dispersion: 0.75, damage: 0.5, repair_time: 0.5}
      break: {median: 0.906, dispersion: 0.75, damage: 1, repair_time: 1}

# ILLUSTRATIVE: the paper gives no costs or effects.
investments:
  anchor power plants: {harden: EPP, by: 0.5, cost: 30}
  anchor controllers: {harden: BSC, by: 0.5, cost: 6}
  anchor masts: {harden: BTS, by: 0.5, cost: 8}
  anchor cooling: {harden: CWF, by: 0.5, cost: 10}
  retrofit bridges: {harden: Bridge, by: 0.5, cost: 15}
  flexible cooling pipes: {harden: CWP, by: 0.5, cost: 12}
  spares for power plants: {speed_repair: EPP, levels: [{by: 0.5, cost: 4}, {by: 1, cost: 9}]}
  spares for controllers: {speed_repair: BSC, by: 1, cost: 2}
  spares for cooling: {speed_repair: CWF, by: 1, cost: 3}
  spares for water works: {speed_repair: PWF, by: 1, cost: 5}
