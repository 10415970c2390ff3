# Counts the words in pages of this manual. Afterwards: allot download JOB reduce
requestor: sandbox-words
name: wordcount
tasks:
  - id: map
    array: { items: [jobs.md, shares.md, workflows.md, operations.md] }
    inputs: [../*.md]
    script: tr -cs A-Za-z '\n' < "$ALLOT_ITEM" | tr A-Z a-z | grep . | sort | uniq -c > counts
    env: { LC_ALL: C }
    outputs: [counts]

  - id: reduce
    needs: [map]
    mergeOutput: true
    script: |
      set -e
      awk '{ n[$2] += $1 } END { for (word in n) print n[word], word }' needs/map/*/counts | sort -rn > total.txt
      awk '{ words += $1 } END { printf "{\"words\": %d, \"distinct\": %d}", words, NR }' total.txt > "$ALLOT_RESULT"
    outputs: [total.txt]
