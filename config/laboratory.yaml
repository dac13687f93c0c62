# The laboratory of Sun et al. (2023): the five jobs of their Table 1, on four machines, with three
# vehicles. Jobs start at the load/unload station and return to it.
format: agv-shop/1
map: ../maps/laboratory.yaml
source: lu
sink: lu
machines:
  M1: {node: m1}
  M2: {node: m2}
  M3: {node: m3}
  M4: {node: m4}
parking: [p1, p2, p3]
vehicle_model:
  speed: 1.0         # m/s
  radius: 0.3        # m
  handling_time: 0   # s; the paper has none
vehicles:
  agv1: {start: lu}
  agv2: {start: p1}
  agv3: {start: p2}
jobs:  # machine: seconds
  - {id: J1, operations: [{M2: 8}, {M4: 10}]}
  - {id: J2, operations: [{M4: 10}, {M3: 14}]}
  - {id: J3, operations: [{M1: 20}]}
  - {id: J4, operations: [{M3: 6}, {M1: 14}]}
  - {id: J5, operations: [{M4: 20}]}
