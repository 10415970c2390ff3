# Follows the links of this manual from its README, with a task for each page. Afterwards: allot results JOB report
requestor: sandbox-crawler
name: crawl
inputs:
  - visit.mjs
  - ../../../README.md
  - { source: ../../*.md, path: docs }
tasks:
  - id: README.md
    argv: [node, visit.mjs]

  # A need on a task covers all that it adds, and all that those add.
  - id: report
    needs: [README.md]
    script: cp "$ALLOT_NEEDS" "$ALLOT_RESULT"
