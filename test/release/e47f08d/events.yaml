events:
  - {at: 3, type: job_added, job: {id: R1, priority: 2, operations: [{M2: 4}]}}
  - {at: 5, type: job_cancelled, job: J3}
  - {at: 6, type: lane_closed, lane: [c, d]}
