# The demo factory's floor: a one-way loop of 32 by 12 m with three cross aisles.
format: agv-map/1
nodes:  # metres
  s0: [0, 0]
  n0: [0, 12]
  s1: [4, 0]
  n1: [4, 12]
  s2: [8, 0]
  n2: [8, 12]
  s3: [12, 0]
  n3: [12, 12]
  s4: [16, 0]
  n4: [16, 12]
  s5: [20, 0]
  n5: [20, 12]
  s6: [24, 0]
  n6: [24, 12]
  s7: [28, 0]
  n7: [28, 12]
  s8: [30.83, 1.17]
  n8: [30.83, 10.83]
  west: [0, 6]
  east: [32, 6]
  w1: [8, 4]
  w2: [8, 8]
  x1: [16, 4]
  x2: [16, 8]
  e1: [24, 4]
  e2: [24, 8]
  raw: [-2.5, 6]
  finished: [0, 14.5]
  saw1: [4, -2.5]
  saw2: [12, -2.5]
  lathe1: [20, -2.5]
  lathe2: [28, -2.5]
  mill1: [28, 14.5]
  mill2: [20, 14.5]
  drill: [34.5, 6]
  grinder: [12, 14.5]
  rack: [16, -2.5]
  scrap: [8, -2.5]
  c1: [10.5, 4]
  c2: [21.5, 8]
  p1: [5.5, 4]
  p2: [5.5, 8]
  p3: [10.5, 8]
  p4: [21.5, 4]
  p5: [26.5, 4]
  p6: [26.5, 8]
  p7: [4, 10]
lanes:
  # the main loop, anticlockwise
  - {from: s0, to: s1, one_way: true}
  - {from: s1, to: s2, one_way: true}
  - {from: s2, to: s3, one_way: true}
  - {from: s3, to: s4, one_way: true}
  - {from: s4, to: s5, one_way: true}
  - {from: s5, to: s6, one_way: true}
  - {from: s6, to: s7, one_way: true}
  - {from: s7, to: s8, one_way: true, via: [[29.53, 0.3]]}
  - {from: s8, to: east, one_way: true, via: [[31.7, 2.47], [32, 4]]}
  - {from: east, to: n8, one_way: true, via: [[32, 8], [31.7, 9.53]]}
  - {from: n8, to: n7, one_way: true, via: [[29.53, 11.7]]}
  - {from: n7, to: n6, one_way: true}
  - {from: n6, to: n5, one_way: true}
  - {from: n5, to: n4, one_way: true}
  - {from: n4, to: n3, one_way: true}
  - {from: n3, to: n2, one_way: true}
  - {from: n2, to: n1, one_way: true}
  - {from: n1, to: n0, one_way: true}
  - {from: n0, to: west, one_way: true}
  - {from: west, to: s0, one_way: true}
  # cross aisles; the middle one is two-way, slow, and too narrow for the fork trucks
  - {from: s2, to: w1, one_way: true}
  - {from: w1, to: w2, one_way: true}
  - {from: w2, to: n2, one_way: true}
  - {from: n6, to: e2, one_way: true}
  - {from: e2, to: e1, one_way: true}
  - {from: e1, to: s6, one_way: true}
  - {from: s4, to: x1, speed: 1.0, models: [default]}
  - {from: x1, to: x2, speed: 1.0, models: [default]}
  - {from: x2, to: n4, speed: 1.0, models: [default]}
  # docks, chargers and parking, each in a bay of its own
  - [west, raw]
  - [n0, finished]
  - [s1, saw1]
  - [s3, saw2]
  - [s5, lathe1]
  - [s7, lathe2]
  - [n7, mill1]
  - [n5, mill2]
  - [east, drill]
  - [n3, grinder]
  - {from: rack, to: s4, reverse: true}
  - [s2, scrap]
  - [w1, c1]
  - [e2, c2]
  - [w1, p1]
  - [w2, p2]
  - [w2, p3]
  - [e1, p4]
  - [e1, p5]
  - [e2, p6]
  - [n1, p7]
