settings:
  percents: { land: 70, diff: 30 }
