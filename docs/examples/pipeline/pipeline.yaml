# Builds, tests and deploys a small program to $SITE, by default /tmp/allot-site.
# To see it roll back, run it once, create the file "unhealthy" there, and run it again.
requestor: land-bot
name: pipeline
failFast: true
tasks:
  - id: build
    inputs: [greet.sh]
    script: |
      set -e
      mkdir dist
      sed "s/@VERSION@/$ALLOT_JOB_ID/" greet.sh > dist/greet
      chmod +x dist/greet
    outputs: [dist]

  - id: test
    needs: [build]
    array: { items: [world, "O'Brien", $HOME] }
    script: needs/build/dist/greet "$ALLOT_ITEM" | grep -F "Hello, $ALLOT_ITEM,"

  - id: deploy
    needs: [build, test]
    script: |
      set -e
      site=${SITE:-/tmp/allot-site}
      mkdir -p "$site" previous
      if [ -e "$site/greet" ]; then cp -p "$site/greet" previous/; fi
      cp -p needs/build/dist/greet "$site/"
    outputs: [previous]
    undo:
      script: |
        site=${SITE:-/tmp/allot-site}
        if [ -e needs/deploy/previous/greet ]; then cp -p needs/deploy/previous/greet "$site/"
        else echo "there is no earlier version to restore"; fi

  - id: smoke
    needs: [deploy]
    script: |
      site=${SITE:-/tmp/allot-site}
      if [ -e "$site/unhealthy" ]; then echo "the site is unhealthy" >&2; exit 1; fi
      "$site/greet" smoke

  - id: alert
    needs: [smoke]
    when: failed
    script: echo "job $ALLOT_JOB_ID has failed"
