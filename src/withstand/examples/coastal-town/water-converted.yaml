# Converted from water.inp.
#
# Assumed:
# - EPANET solves the water, from the copy of the file under `hydraulics`. The demand of a user is its mean; the
#   patterns stay those of the file.
# - A junction gets nothing at a pressure of 0 m and its whole demand from 14.06 m, as the file does not say
#   otherwise.
# - A damaged pipe is closed at once. Give its failure a `leak_area` to have it drain the network first.
# - One step is an hour, step 0 is the file's time 0, and amounts are in m³ per hour.
# - Names have their kind in front, as a node and a link may share an id.
# - THE DISRUPTION IS ILLUSTRATIVE: each of the pipes is destroyed in 1 scenario of 20, repairs start at step 6 and
#   take 24, and the horizon is 48. Replace it, and `description`.
#
# Ignored:
# - Quality and energy prices.
format: 2
name: water
description: Its disruption is illustrative, not a forecast.
time_unit: h
resources: {water: m³}
performance: delivered
relative_to: intact
nodes:
  reservoir Waterworks: {kind: supplier, resource: water, capacity: 5103, position: [-125.9331, 43.0244]}
  reservoir Wells: {kind: supplier, resource: water, capacity: 5103, position: [-125.9939, 43.0207]}
  tank Hill-tank: {kind: buffer, resource: water, storage: 4241.15, initial: 4241.15, position: [-125.9472, 43.0445]}
  tank Ridge-tower: {kind: buffer, resource: water, storage: 475.166, initial: 475.166, position: [-125.9693, 43.0383]}
  junction Dunes: {kind: user, resource: water, demand: 8.4, position: [-125.9865, 43.0114]}
  junction Sandgate: {kind: user, resource: water, demand: 12.6, position: [-125.9728, 43.0138]}
  junction Marina: {kind: user, resource: water, demand: 14.0, position: [-125.96, 43.0181]}
  junction Harbour: {kind: user, resource: water, demand: 18.2, position: [-125.9453, 43.0219]}
  junction Quayside: {kind: user, resource: water, demand: 16.8, position: [-125.9334, 43.0203]}
  junction Saltings: {kind: user, resource: water, demand: 9.8, position: [-125.9179, 43.015]}
  junction Lighthouse: {kind: user, resource: water, demand: 5.6, position: [-125.9068, 43.0109]}
  junction Westfield: {kind: user, resource: water, demand: 12.6, position: [-125.9854, 43.0175]}
  junction Ropewalk: {kind: user, resource: water, demand: 19.6, position: [-125.9739, 43.0198]}
  junction Market: {kind: user, resource: water, demand: 25.2, position: [-125.9588, 43.0252]}
  junction Oldtown: {kind: user, resource: water, demand: 26.6, position: [-125.9465, 43.0287]}
  junction Millbank: {kind: user, resource: water, demand: 19.6, position: [-125.9323, 43.0273]}
  junction Foundry: {kind: user, resource: water, demand: 11.2, position: [-125.919, 43.023]}
  junction Eastcliff: {kind: user, resource: water, demand: 8.4, position: [-125.9057, 43.0185]}
  junction Orchard: {kind: user, resource: water, demand: 8.4, position: [-125.9848, 43.0233]}
  junction Parkside: {kind: user, resource: water, demand: 15.4, position: [-125.9747, 43.0252]}
  junction College: {kind: user, resource: water, demand: 18.2, position: [-125.9579, 43.0311]}
  junction Churchill: {kind: user, resource: water, demand: 19.6, position: [-125.9475, 43.0341]}
  junction Meadows: {kind: user, resource: water, demand: 14.0, position: [-125.9312, 43.0327]}
  junction Brookside: {kind: user, resource: water, demand: 11.2, position: [-125.9202, 43.0293]}
  junction Heath: {kind: user, resource: water, demand: 7.0, position: [-125.9046, 43.0246]}
  junction Pinewood: {kind: user, resource: water, demand: 7.0, position: [-125.9777, 43.0322]}
  junction Highview: {kind: user, resource: water, demand: 11.2, position: [-125.9672, 43.0348]}
  junction Beacon: {kind: user, resource: water, demand: 9.8, position: [-125.9505, 43.0404]}
  junction Works-outlet: {kind: transporter, resource: water, position: [-125.935, 43.0253]}
  junction Wells-outlet: {kind: transporter, resource: water, position: [-125.9914, 43.0204]}
  junction Booster-outlet: {kind: transporter, resource: water, position: [-125.9577, 43.0345]}
  junction Hospital: {kind: user, resource: water, demand: 15.0, position: [-125.9534, 43.0301]}
  junction Cannery: {kind: user, resource: water, demand: 40.0, position: [-125.9387, 43.019]}
links:
  pipe Dunes-Sandgate: {from: junction Dunes, to: junction Sandgate, two_way: true, length: 1.15, tags: [pipes]}
  pipe Sandgate-Marina: {from: junction Sandgate, to: junction Marina, two_way: true, length: 1.15, tags: [pipes]}
  pipe Marina-Harbour: {from: junction Marina, to: junction Harbour, two_way: true, length: 1.27, tags: [pipes]}
  pipe Harbour-Quayside: {from: junction Harbour, to: junction Quayside, two_way: true, length: 0.98, tags: [pipes]}
  pipe Quayside-Saltings: {from: junction Quayside, to: junction Saltings, two_way: true, length: 1.4, tags: [pipes]}
  pipe Saltings-Lighthouse: {from: junction Saltings, to: junction Lighthouse, two_way: true, length: 1.01, tags: [pipes]}
  pipe Westfield-Ropewalk: {from: junction Westfield, to: junction Ropewalk, two_way: true, length: 0.97, tags: [pipes]}
  pipe Ropewalk-Market: {from: junction Ropewalk, to: junction Market, two_way: true, length: 1.37, tags: [pipes]}
  pipe Market-Oldtown: {from: junction Market, to: junction Oldtown, two_way: true, length: 1.07, tags: [pipes]}
  pipe Oldtown-Millbank: {from: junction Oldtown, to: junction Millbank, two_way: true, length: 1.17, tags: [pipes]}
  pipe Millbank-Foundry: {from: junction Millbank, to: junction Foundry, two_way: true, length: 1.18, tags: [pipes]}
  pipe Foundry-Eastcliff: {from: junction Foundry, to: junction Eastcliff, two_way: true, length: 1.19, tags: [pipes]}
  pipe Orchard-Parkside: {from: junction Orchard, to: junction Parkside, two_way: true, length: 0.85, tags: [pipes]}
  pipe Parkside-College: {from: junction Parkside, to: junction College, two_way: true, length: 1.51, tags: [pipes]}
  pipe College-Churchill: {from: junction College, to: junction Churchill, two_way: true, length: 0.92, tags: [pipes]}
  pipe Churchill-Meadows: {from: junction Churchill, to: junction Meadows, two_way: true, length: 1.33, tags: [pipes]}
  pipe Meadows-Brookside: {from: junction Meadows, to: junction Brookside, two_way: true, length: 0.98, tags: [pipes]}
  pipe Brookside-Heath: {from: junction Brookside, to: junction Heath, two_way: true, length: 1.37, tags: [pipes]}
  pipe Pinewood-Highview: {from: junction Pinewood, to: junction Highview, two_way: true, length: 0.91, tags: [pipes]}
  pipe Highview-Beacon: {from: junction Highview, to: junction Beacon, two_way: true, length: 1.5, tags: [pipes]}
  pipe Dunes-Westfield: {from: junction Dunes, to: junction Westfield, two_way: true, length: 0.68, tags: [pipes]}
  pipe Westfield-Orchard: {from: junction Westfield, to: junction Orchard, two_way: true, length: 0.65, tags: [pipes]}
  pipe Sandgate-Ropewalk: {from: junction Sandgate, to: junction Ropewalk, two_way: true, length: 0.67, tags: [pipes]}
  pipe Ropewalk-Parkside: {from: junction Ropewalk, to: junction Parkside, two_way: true, length: 0.61, tags: [pipes]}
  pipe Marina-Market: {from: junction Marina, to: junction Market, two_way: true, length: 0.79, tags: [pipes]}
  pipe Market-College: {from: junction Market, to: junction College, two_way: true, length: 0.66, tags: [pipes]}
  pipe Harbour-Oldtown: {from: junction Harbour, to: junction Oldtown, two_way: true, length: 0.76, tags: [pipes]}
  pipe Oldtown-Churchill: {from: junction Oldtown, to: junction Churchill, two_way: true, length: 0.62, tags: [pipes]}
  pipe Quayside-Millbank: {from: junction Quayside, to: junction Millbank, two_way: true, length: 0.78, tags: [pipes]}
  pipe Millbank-Meadows: {from: junction Millbank, to: junction Meadows, two_way: true, length: 0.61, tags: [pipes]}
  pipe Lighthouse-Eastcliff: {from: junction Lighthouse, to: junction Eastcliff, two_way: true, length: 0.85, tags: [pipes]}
  pipe Eastcliff-Heath: {from: junction Eastcliff, to: junction Heath, two_way: true, length: 0.69, tags: [pipes]}
  pipe Works-Millbank: {from: junction Works-outlet, to: junction Millbank, two_way: true, length: 0.31, tags: [pipes]}
  pipe Wells-Westfield: {from: junction Wells-outlet, to: junction Westfield, two_way: true, length: 0.59, tags: [pipes]}
  pipe Churchill-Hill-tank: {from: junction Churchill, to: tank Hill-tank, two_way: true, length: 1.15, tags: [pipes]}
  pipe Booster-Beacon: {from: junction Booster-outlet, to: junction Beacon, two_way: true, length: 0.88, tags: [pipes]}
  pipe Highview-Ridge-tower: {from: junction Highview, to: tank Ridge-tower, two_way: true, length: 0.42, tags: [pipes]}
  pipe Oldtown-Hospital: {from: junction Oldtown, to: junction Hospital, two_way: true, length: 0.58, tags: [pipes]}
  pipe Quayside-Cannery: {from: junction Quayside, to: junction Cannery, two_way: true, length: 0.45, tags: [pipes]}
  pump Waterworks: {from: reservoir Waterworks, to: junction Works-outlet, tags: [pumps]}
  pump Wells: {from: reservoir Wells, to: junction Wells-outlet, tags: [pumps]}
  pump Booster: {from: junction College, to: junction Booster-outlet, tags: [pumps]}
disruption:
  response_time: 6
  horizon: 48
  failures: {pipes: {damage: {choice: [0, 1], weights: [19, 1], default: 0}, repair_time: 24}}
hydraulics:
  water:
    inp: |-
      [TITLE]
      The water network of a fictional coastal town

      [JUNCTIONS]
      ;ID Elevation Demand
      Dunes 3.0 8.4
      Sandgate 3.0 12.6
      Marina 2.9 14.0
      Harbour 2.3 18.2
      Quayside 1.6 16.8
      Saltings 4.1 9.8
      Lighthouse 8.7 5.6
      Westfield 9.3 12.6
      Ropewalk 9.6 19.6
      Market 10.0 25.2
      Oldtown 9.3 26.6
      Millbank 2.7 19.6
      Foundry 11.0 11.2
      Eastcliff 17.1 8.4
      Orchard 19.6 8.4
      Parkside 19.8 15.4
      College 20.1 18.2
      Churchill 19.9 19.6
      Meadows 4.1 14.0
      Brookside 18.0 11.2
      Heath 29.1 7.0
      Pinewood 39.7 7.0
      Highview 39.0 11.2
      Beacon 38.4 9.8
      Works-outlet 2.1 0.0
      Wells-outlet 15.0 0.0
      Booster-outlet 28.0 0.0
      Hospital 14.9 15.0
      Cannery 1.3 40.0

      [RESERVOIRS]
      ;ID Head
      Waterworks 4
      Wells 0

      [TANKS]
      ;ID Elevation Level Lowest Highest Diameter
      Hill-tank 56 6 0 6 30 0
      Ridge-tower 82 5 0 5 11 0

      [PIPES]
      ;ID From To Length Diameter Roughness
      Dunes-Sandgate Dunes Sandgate 1150 200 120
      Sandgate-Marina Sandgate Marina 1150 200 120
      Marina-Harbour Marina Harbour 1270 200 120
      Harbour-Quayside Harbour Quayside 980 200 120
      Quayside-Saltings Quayside Saltings 1400 200 120
      Saltings-Lighthouse Saltings Lighthouse 1010 200 120
      Westfield-Ropewalk Westfield Ropewalk 970 300 120
      Ropewalk-Market Ropewalk Market 1370 300 120
      Market-Oldtown Market Oldtown 1070 300 120
      Oldtown-Millbank Oldtown Millbank 1170 300 120
      Millbank-Foundry Millbank Foundry 1180 300 120
      Foundry-Eastcliff Foundry Eastcliff 1190 300 120
      Orchard-Parkside Orchard Parkside 850 200 120
      Parkside-College Parkside College 1510 200 120
      College-Churchill College Churchill 920 200 120
      Churchill-Meadows Churchill Meadows 1330 200 120
      Meadows-Brookside Meadows Brookside 980 200 120
      Brookside-Heath Brookside Heath 1370 200 120
      Pinewood-Highview Pinewood Highview 910 200 120
      Highview-Beacon Highview Beacon 1500 200 120
      Dunes-Westfield Dunes Westfield 680 200 120
      Westfield-Orchard Westfield Orchard 650 200 120
      Sandgate-Ropewalk Sandgate Ropewalk 670 200 120
      Ropewalk-Parkside Ropewalk Parkside 610 200 120
      Marina-Market Marina Market 790 200 120
      Market-College Market College 660 200 120
      Harbour-Oldtown Harbour Oldtown 760 300 120
      Oldtown-Churchill Oldtown Churchill 620 300 120
      Quayside-Millbank Quayside Millbank 780 200 120
      Millbank-Meadows Millbank Meadows 610 200 120
      Lighthouse-Eastcliff Lighthouse Eastcliff 850 200 120
      Eastcliff-Heath Eastcliff Heath 690 200 120
      Works-Millbank Works-outlet Millbank 310 400 120
      Wells-Westfield Wells-outlet Westfield 590 250 120
      Churchill-Hill-tank Churchill Hill-tank 1150 400 120
      Booster-Beacon Booster-outlet Beacon 880 200 120
      Highview-Ridge-tower Highview Ridge-tower 420 200 120
      Oldtown-Hospital Oldtown Hospital 580 150 120
      Quayside-Cannery Quayside Cannery 450 200 120

      [PUMPS]
      Waterworks Waterworks Works-outlet HEAD works
      Wells Wells Wells-outlet HEAD wells
      Booster College Booster-outlet HEAD booster

      [CURVES]
      ;ID Flow Head
      works 420 62
      wells 150 65
      booster 50 30

      [TIMES]
      Duration 24:00
      Hydraulic Timestep 1:00

      [OPTIONS]
      Units CMH
      Headloss H-W

      [COORDINATES]
      Dunes -125.9865 43.0114
      Sandgate -125.9728 43.0138
      Marina -125.96 43.0181
      Harbour -125.9453 43.0219
      Quayside -125.9334 43.0203
      Saltings -125.9179 43.015
      Lighthouse -125.9068 43.0109
      Westfield -125.9854 43.0175
      Ropewalk -125.9739 43.0198
      Market -125.9588 43.0252
      Oldtown -125.9465 43.0287
      Millbank -125.9323 43.0273
      Foundry -125.919 43.023
      Eastcliff -125.9057 43.0185
      Orchard -125.9848 43.0233
      Parkside -125.9747 43.0252
      College -125.9579 43.0311
      Churchill -125.9475 43.0341
      Meadows -125.9312 43.0327
      Brookside -125.9202 43.0293
      Heath -125.9046 43.0246
      Pinewood -125.9777 43.0322
      Highview -125.9672 43.0348
      Beacon -125.9505 43.0404
      Waterworks -125.9331 43.0244
      Works-outlet -125.935 43.0253
      Wells -125.9939 43.0207
      Wells-outlet -125.9914 43.0204
      Hill-tank -125.9472 43.0445
      Ridge-tower -125.9693 43.0383
      Booster-outlet -125.9577 43.0345
      Hospital -125.9534 43.0301
      Cannery -125.9387 43.019

      [END]
