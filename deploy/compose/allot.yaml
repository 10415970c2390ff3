settings:
  percents: { land: 70, diff: 30 }
  defaultTimeout: 2h
