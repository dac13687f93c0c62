# The demo factory: 8 machines, 6 vehicles, 2 chargers, and 30 jobs in three batches.
format: agv-shop/1
name: Demo factory
map: ../maps/factory.yaml
source: raw
sink: finished
machines:  # power in W, and costs per hour of work; they count only with `weights`, or in `study front`
  Saw1: {node: saw1, power: 4000, cost: 30, waste_cost: 4}
  Saw2: {node: saw2, power: 2500, cost: 42, waste_cost: 3}
  Lathe1: {node: lathe1, power: 11000, cost: 55, waste_cost: 9}
  Lathe2: {node: lathe2, power: 7000, cost: 70, waste_cost: 6}
  Mill1: {node: mill1, power: 15000, cost: 80, waste_cost: 12}
  Mill2: {node: mill2, power: 9500, cost: 105, waste_cost: 8}
  Drill: {node: drill, power: 3000, cost: 25, waste_cost: 3}
  Grinder: {node: grinder, power: 8000, cost: 60, waste_cost: 15}
power: {plant: 6000}
chargers: [c1, c2]
parking: [p1, p2, p3, p4, p5, p6, p7]
vehicle_model:
  speed: 1.5         # m/s
  radius: 0.45       # m
  handling_time: 2   # s, for each pick and each drop
  battery:           # small, so that a quarter of an hour shows charging
    capacity: 50       # Wh
    loaded: 300        # W
    empty: 150
    idle: 20
    charge_rate: 2000
    reserve: 0.1       # state of charge that plans leave untouched
vehicles:
  agv1: {start: p1, charge: 1.0}
  agv2: {start: p2, charge: 0.9}
  agv3: {start: p3, charge: 0.75}
  agv4: {start: p4, charge: 0.6}
  agv5: {start: p5, charge: 0.45}
  agv6: {start: p6, charge: 0.3}
jobs:  # shafts, housings and flanges; each operation lists machine: seconds
  - {id: S1, release: 0, due: 600, operations: [{Saw1: 21, Saw2: 21}, {Lathe1: 43, Lathe2: 45}, {Grinder: 32}]}
  - {id: H1, release: 0, due: 600, operations: [{Saw1: 22, Saw2: 19}, {Mill1: 47, Mill2: 43}, {Drill: 28, Mill1: 42}]}
  - {id: F1, release: 0, due: 600, operations: [{Lathe1: 34, Lathe2: 30}, {Drill: 21, Mill2: 36}]}
  - {id: S2, release: 0, due: 600, operations: [{Saw1: 26, Saw2: 27}, {Lathe1: 48, Lathe2: 46}, {Grinder: 26}]}
  - {id: H2, release: 0, due: 600, operations: [{Saw1: 24, Saw2: 23}, {Mill1: 45, Mill2: 51}, {Drill: 26, Mill1: 44}]}
  - {id: F2, release: 0, due: 600, operations: [{Lathe1: 34, Lathe2: 33}, {Drill: 20, Mill2: 34}]}
  - {id: S3, release: 0, due: 600, operations: [{Saw1: 22, Saw2: 28}, {Lathe1: 51, Lathe2: 48}, {Grinder: 34}]}
  - {id: H3, release: 0, due: 600, operations: [{Saw1: 25, Saw2: 31}, {Mill1: 57, Mill2: 61}, {Drill: 25, Mill1: 39}]}
  - {id: F3, release: 0, due: 600, operations: [{Lathe1: 33, Lathe2: 36}, {Drill: 22, Mill2: 32}]}
  - {id: S4, release: 0, due: 600, operations: [{Saw1: 26, Saw2: 26}, {Lathe1: 40, Lathe2: 40}, {Grinder: 34}]}
  - {id: H4, release: 200, due: 800, operations: [{Saw1: 24, Saw2: 28}, {Mill1: 51, Mill2: 53}, {Drill: 28, Mill1: 42}]}
  - {id: F4, release: 200, due: 800, operations: [{Lathe1: 34, Lathe2: 36}, {Drill: 25, Mill2: 33}]}
  - {id: S5, release: 200, due: 800, operations: [{Saw1: 21, Saw2: 21}, {Lathe1: 48, Lathe2: 44}, {Grinder: 26}]}
  - {id: H5, release: 200, due: 800, operations: [{Saw1: 20, Saw2: 23}, {Mill1: 65, Mill2: 65}, {Drill: 30, Mill1: 42}]}
  - {id: F5, release: 200, due: 800, operations: [{Lathe1: 40, Lathe2: 43}, {Drill: 23, Mill2: 33}]}
  - {id: S6, release: 200, due: 800, operations: [{Saw1: 21, Saw2: 18}, {Lathe1: 53, Lathe2: 52}, {Grinder: 35}]}
  - {id: H6, release: 200, due: 800, operations: [{Saw1: 30, Saw2: 33}, {Mill1: 53, Mill2: 51}, {Drill: 27, Mill1: 41}]}
  - {id: F6, release: 200, due: 800, operations: [{Lathe1: 41, Lathe2: 46}, {Drill: 23, Mill2: 37}]}
  - {id: S7, release: 200, due: 800, operations: [{Saw1: 26, Saw2: 25}, {Lathe1: 50, Lathe2: 47}, {Grinder: 25}]}
  - {id: H7, release: 200, due: 800, operations: [{Saw1: 23, Saw2: 23}, {Mill1: 63, Mill2: 68}, {Drill: 25, Mill1: 38}]}
  - {id: F7, release: 400, due: 1000, operations: [{Lathe1: 35, Lathe2: 33}, {Drill: 22, Mill2: 35}]}
  - {id: S8, release: 400, due: 1000, operations: [{Saw1: 18, Saw2: 14}, {Lathe1: 51, Lathe2: 48}, {Grinder: 29}]}
  - {id: H8, release: 400, due: 1000, operations: [{Saw1: 30, Saw2: 31}, {Mill1: 45, Mill2: 46}, {Drill: 26, Mill1: 40}]}
  - {id: F8, release: 400, due: 1000, operations: [{Lathe1: 32, Lathe2: 38}, {Drill: 24, Mill2: 38}]}
  - {id: S9, release: 400, due: 1000, operations: [{Saw1: 19, Saw2: 19}, {Lathe1: 46, Lathe2: 49}, {Grinder: 29}]}
  - {id: H9, release: 400, due: 1000, operations: [{Saw1: 22, Saw2: 22}, {Mill1: 57, Mill2: 62}, {Drill: 24, Mill1: 40}]}
  - {id: F9, release: 400, due: 1000, operations: [{Lathe1: 39, Lathe2: 35}, {Drill: 23, Mill2: 32}]}
  - {id: S10, release: 400, due: 1000, operations: [{Saw1: 25, Saw2: 23}, {Lathe1: 51, Lathe2: 52}, {Grinder: 29}]}
  - {id: H10, release: 400, due: 1000, operations: [{Saw1: 29, Saw2: 26}, {Mill1: 59, Mill2: 58}, {Drill: 28, Mill1: 39}]}
  - {id: F10, release: 400, due: 1000, operations: [{Lathe1: 31, Lathe2: 27}, {Drill: 18, Mill2: 32}]}
