# Eight assembly stations call for material, while the same three vehicles serve two machines.
format: agv-shop/1
name: Assembly hall
map: ../maps/assembly.yaml
source: raw
sink: finished
machines:
  Press: {node: press}
  Welder: {node: welder}
delivery:
  depot: depot
  cycle: 60        # s for which calls gather
  lead_time: 400   # s from a call to its deadline
  low_stock: 30    # pieces, of a buffer of 48
  piece_time: 20   # s in which a station uses one up
  stations:        # `stock` is what a simulation starts with
    S1: {node: s1, stock: 31}
    S2: {node: s2, stock: 33}
    S3: {node: s3, stock: 44}
    S4: {node: s4, stock: 32}
    S5: {node: s5, stock: 46}
    S6: {node: s6, stock: 34}
    S7: {node: s7, stock: 41}
    S8: {node: s8, stock: 43}
chargers: [c1]
parking: [p1, p2, p3]
vehicle_model:
  speed: 1.2
  radius: 0.4
  handling_time: 2
  battery: {capacity: 80, loaded: 300, empty: 150, idle: 20, charge_rate: 2000, reserve: 0.1}
vehicles:
  agv1: {start: p1}
  agv2: {start: p2, charge: 0.7}
  agv3: {start: p3, charge: 0.5}
orders: assembly_orders.csv
