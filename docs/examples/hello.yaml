requestor: land-bot
name: hello
tasks:
  - id: greet
    argv: [echo, hello]
  - id: flaky
    commands:
      - echo "attempt $ALLOT_ATTEMPT"
      - test "$ALLOT_ATTEMPT" -ge 2
    retries: 2
    timeout: 1m
