format: agv-mapping/1
columns:
  Status: {skip: [on hold, finished]}
  Work Centre: {values: {4300: Grinder}}
  Run time: piece_time
