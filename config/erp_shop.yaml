# A shop for the orders in erp_export.xlsx. docs/order-sheets.md walks through it.
format: agv-shop/1
name: Early shift
map: ../maps/factory.yaml
source: raw
sink: finished
start: 2027-01-11 06:00  # the sheet has dates, so a simulation needs one too
timezone: Europe/Berlin
order_mapping: erp_mapping.yaml
machines:  # each group has the name of a work centre
  Saw1: {node: saw1, group: SAW}
  Saw2: {node: saw2, group: SAW}
  Lathe1: {node: lathe1, group: TURN}
  Lathe2: {node: lathe2, group: TURN}
  Mill1: {node: mill1, group: MILL}
  Grinder: {node: grinder}
parking: [p1, p2]
vehicle_model: {speed: 1.5, radius: 0.45, handling_time: 10}
vehicles:
  agv1: {start: p1}
  agv2: {start: p2}
