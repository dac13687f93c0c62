# What happens during the demo. Times are seconds from the start.
format: agv-events/1
events:
  - {at: 150, type: machine_down, machine: Lathe2}
  - at: 260
    type: job_added
    job: {id: RUSH, due: 440, priority: 10, operations: [{Saws: 15}, {Mill1: 35, Mill2: 35}]}
  - {at: 330, type: machine_up, machine: Lathe2}
