map: map.yaml
source: raw
sink: out
machines: {M1: {node: m1}, M2: {node: m2}}
chargers: [c1]
parking: [p1, p2]
vehicle_model:
  speed: 1.0
  radius: 0.4
  handling_time: 2
  battery: {capacity: 60, loaded: 300, empty: 150, idle: 20, charge_rate: 3000, reserve: 0.1}
vehicles: {agv1: {start: p1}, agv2: {start: p2, charge: 0.5}}
jobs:
  - {id: J1, due: 200, operations: [{M1: 6, M2: 9}, {M2: 7}]}
  - {id: J2, operations: [{M1: 12}]}
  - {id: J3, release: 300, operations: [{M2: 5}]}
