# The demo factory: 8 machines, 6 vehicles, 2 chargers, 26 orders in three batches, and 4 loads of chips.
format: agv-shop/1
name: Demo factory
map: ../maps/factory.yaml
source: raw
sink: finished
start: 2027-01-11 08:55
timezone: Europe/Berlin
calendars:  # with a short break, so that the demo shows one
  early: {days: [mon, tue, wed, thu, fri], hours: ["06:00-09:03", "09:04-14:00"]}
machines:  # power in W, and costs per hour of work; they count only with `weights`, or in `study front`
  Saw1: {node: saw1, group: Saws, power: 4000, cost: 30, waste_cost: 4}
  Saw2: {node: saw2, group: Saws, power: 2500, cost: 42, waste_cost: 3}
  Lathe1: {node: lathe1, group: Lathes, setup: 15, power: 11000, cost: 55, waste_cost: 9}
  Lathe2: {node: lathe2, group: Lathes, setup: 15, power: 7000, cost: 70, waste_cost: 6}
  Mill1: {node: mill1, calendar: early, power: 15000, cost: 80, waste_cost: 12}
  Mill2: {node: mill2, calendar: early, power: 9500, cost: 105, waste_cost: 8}
  Drill: {node: drill, setup: {flange: {housing: 12}, housing: {flange: 6}}, power: 3000, cost: 25, waste_cost: 3}
  Grinder: {node: grinder, power: 8000, cost: 60, waste_cost: 15}
power: {plant: 6000}
docks:
  lathe1: {places: 2}
  lathe2: {places: 2}
  mill1: {places: 2}
  mill2: {places: 2}
  drill: {places: 2}
  grinder: {places: 2}
  rack: {places: 4}
stores: [rack]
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
vehicle_models:
  fork:
    speed: 1.2
    acceleration: 1.0  # m/s2
    radius: 0.6
    handling_time: 4
    battery: {capacity: 90, loaded: 450, empty: 250, idle: 30, charge_rate: 3000, reserve: 0.1}
vehicles:
  agv1: {start: p1, charge: 1.0}
  agv2: {start: p2, charge: 0.9, model: fork}
  agv3: {start: p3, charge: 0.75}
  agv4: {start: p4, charge: 0.6, model: fork}
  agv5: {start: p5, charge: 0.45}
  agv6: {start: p6, charge: 0.3}
jobs:  # each operation lists a machine or a group, and its seconds
  - {id: S1, family: shaft, release: 0, due: 2027-01-11 09:06,
     operations: [{Saws: 21}, {Lathes: 43}, {Grinder: 32}]}
  - {id: H1, family: housing, release: 0, due: 2027-01-11 09:06,
     operations: [{Saws: 22}, {Mill1: 47, Mill2: 43}, {Drill: 28, Mill1: 42}]}
  - {id: F1, family: flange, release: 0, due: 2027-01-11 09:06,
     operations: [{Lathes: 34}, {Drill: 21, Mill2: 36}]}
  - {id: S2, family: shaft, release: 0, due: 2027-01-11 09:06,
     operations: [{Saws: 26}, {Lathes: 48}, {Grinder: 26}]}
  - {id: H2, family: housing, release: 0, due: 2027-01-11 09:06,
     operations: [{Saws: 24}, {Mill1: 45, Mill2: 51}, {Drill: 26, Mill1: 44}]}
  - {id: F2, family: flange, release: 0, due: 2027-01-11 09:06,
     operations: [{Lathes: 34}, {Drill: 20, Mill2: 34}]}
  - {id: S3, family: shaft, release: 0, due: 2027-01-11 09:06,
     operations: [{Saws: 22}, {Lathes: 51}, {Grinder: 34}]}
  - {id: H3, family: housing, release: 0, due: 2027-01-11 09:06,
     operations: [{Saws: 25}, {Mill1: 57, Mill2: 61}, {Drill: 25, Mill1: 39}]}
  - {id: F3, family: flange, release: 0, due: 2027-01-11 09:06,
     operations: [{Lathes: 33}, {Drill: 22, Mill2: 32}]}
  - {id: H4, family: housing, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 24}, {Mill1: 51, Mill2: 53}, {Drill: 28, Mill1: 42}]}
  - {id: F4, family: flange, release: 200, due: 2027-01-11 09:10,
     operations: [{Lathes: 34}, {Drill: 25, Mill2: 33}]}
  - {id: S5, family: shaft, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 21}, {Lathes: 48}, {Grinder: 26}]}
  - {id: H5, family: housing, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 20}, {Mill1: 65, Mill2: 65}, {Drill: 30, Mill1: 42}]}
  - {id: F5, family: flange, release: 200, due: 2027-01-11 09:10,
     operations: [{Lathes: 40}, {Drill: 23, Mill2: 33}]}
  - {id: S6, family: shaft, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 21}, {Lathes: 53}, {Grinder: 35}]}
  - {id: H6, family: housing, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 30}, {Mill1: 53, Mill2: 51}, {Drill: 27, Mill1: 41}]}
  - {id: F6, family: flange, release: 200, due: 2027-01-11 09:10,
     operations: [{Lathes: 41}, {Drill: 23, Mill2: 37}]}
  - {id: S7, family: shaft, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 26}, {Lathes: 50}, {Grinder: 25}]}
  - {id: H7, family: housing, release: 200, due: 2027-01-11 09:10,
     operations: [{Saws: 23}, {Mill1: 63, Mill2: 68}, {Drill: 25, Mill1: 38}]}
  - {id: F7, family: flange, release: 400, due: 2027-01-11 09:13,
     operations: [{Lathes: 35}, {Drill: 22, Mill2: 35}]}
  - {id: S8, family: shaft, release: 400, due: 2027-01-11 09:13,
     operations: [{Saws: 18}, {Lathes: 51}, {Grinder: 29}]}
  - {id: H8, family: housing, release: 400, due: 2027-01-11 09:13,
     operations: [{Saws: 30}, {Mill1: 45, Mill2: 46}, {Drill: 26, Mill1: 40}]}
  - {id: F8, family: flange, release: 400, due: 2027-01-11 09:13,
     operations: [{Lathes: 32}, {Drill: 24, Mill2: 38}]}
  - {id: S9, family: shaft, release: 400, due: 2027-01-11 09:13,
     operations: [{Saws: 19}, {Lathes: 46}, {Grinder: 29}]}
  - {id: H9, family: housing, release: 400, due: 2027-01-11 09:13,
     operations: [{Saws: 22}, {Mill1: 57, Mill2: 62}, {Drill: 24, Mill1: 40}]}
  - {id: F9, family: flange, release: 400, due: 2027-01-11 09:13,
     operations: [{Lathes: 39}, {Drill: 23, Mill2: 32}]}
  - {id: Chips1, from: lathe1, to: scrap, release: 120, models: [fork]}
  - {id: Chips2, from: mill1, to: scrap, release: 300, models: [fork]}
  - {id: Chips3, from: lathe2, to: scrap, release: 480, models: [fork]}
  - {id: Chips4, from: mill2, to: scrap, release: 600, models: [fork]}
