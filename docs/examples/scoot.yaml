# The defaults of Twitter's Scoot. Apply them with: allot admin apply scoot.yaml
percents: { land: 40, diff: 25, regression: 17, sandbox: 10, ktf: 3, coverage: 2, tryout: 2, unknown: 1 }

# Each matches anywhere in the requestor. Scoot tries them in no fixed order, and Allot from the top.
requestors:
  - { pattern: land, className: land }
  - { pattern: diff, className: diff }
  - { pattern: sandbox, className: sandbox }
  - { pattern: regression, className: regression }
  - { pattern: CI, className: regression }
  - { pattern: jenkins, className: ktf }
  - { pattern: ktf, className: ktf }
  - { pattern: coverage, className: coverage }
  - { pattern: tryout, className: tryout }

rebalance: { threshold: 0, minDuration: 4m }
defaultTimeout: 30m
defaultRetries: 0
maxRequestors: 10
maxJobsPerRequestor: 100
