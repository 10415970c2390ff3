import type { Command } from "commander";

/** Each is shown in the help of its command. */
export const EXAMPLES = `
allot dev --slots 8
allot server --listen 0.0.0.0:7420 --config allot.yaml
allot worker --server farm:7420 --slots 16
allot worker --pool ml --label os=linux --resource gpu=2
allot backup monday.allot.gz
allot restore monday.allot.gz --database-url postgres://db/allot
allot demo
allot run --local -- echo hi
allot run --requestor land-bot -- uname -a
allot submit job.yaml --wait
allot submit job.yaml --dry-run
allot submit job.yaml --env TARGET=staging --priority 10
allot show $JOB > job.yaml
allot wait $JOB
allot watch $JOB
allot status $JOB --state failed
allot explain $JOB test
allot logs $JOB build -f
allot logs $JOB --state failed
allot results $JOB test -f
allot download $JOB build --to out
allot kill $JOB --reason 'wrong branch'
allot kill --requestor land-bot
allot hold $JOB
allot release $JOB
allot priority $JOB 50
allot rerun $JOB --failed --wait
allot rerun $JOB 'test[3]'
allot queue --pool default --class land
allot jobs --class land --state waiting,running
allot schedule add nightly.yaml
allot schedule list nightly
allot schedule pause nightly
allot schedule resume nightly
allot schedule remove nightly
allot repo add app.yaml
allot repo list
allot repo culprits app
allot repo flaky app
allot repo runs app --task unit
allot repo queue app --limit 10
allot repo explain app unit 1a2b3c
allot repo force app 1a2b3c --task unit
allot repo try app refs/pull/7/head --wait
git diff | allot repo try app --patch -
allot repo skip app bad-toolchain --task '^build' --commit 1a2b3c..4d5e6f
allot repo unskip app bad-toolchain
allot repo remove app
allot workers --json
allot workers linux-3
allot drain linux-3 --reason 'new disk' --wait
allot pools default
allot usage --since 30d --by requestor
allot usage --since 2026-11-01 --until 2026-11-30 --csv > november.csv
allot admin status
allot admin class add web-ci --percent 80 --under web --requestor '^jenkins-web'
allot admin class list
allot admin class pause sandbox
allot admin class resume sandbox
allot admin class set web --percent 40 --preview
allot admin class remove web-ci
allot admin storage get
allot admin storage move
allot admin percents set land=70 diff=30
allot admin percents set land=50 diff=50 --preview
allot admin percents get --pool ml
allot admin ceilings set sandbox=25
allot admin ceilings get
allot admin placement set packing --pool ml
allot admin placement get
allot admin orders set regression=score diff=queues
allot admin orders get
allot admin limits set licence=10 deploy=1
allot admin limits get
allot admin requestors set '^land=land' '.*=diff'
allot admin requestors get
allot admin rebalance set --threshold 10 --min-duration 4m
allot admin rebalance get
allot admin throttle set 1000000
allot admin throttle get
allot admin classify land-bot
allot admin settings > settings.yaml
allot admin apply settings.yaml --preview
allot admin changes --limit 10
allot admin history --since 7d > week.jsonl
allot admin bounds default --min 2 --max 50
allot admin offline linux-3
allot admin reinstate linux-3
allot admin shutdown linux-3 --now
allot admin quota get
allot admin quota set diff --tasks 100000 --stored 500GiB
allot admin quota remove diff
allot token add land-ci --role submitter --requestor land --expires 90d
allot token new root --role admin --add-to allot.yaml
allot secret set NPM_TOKEN --requestor land < npm.token
allot secret list
allot secret remove NPM_TOKEN
allot secret rekey --generate
allot token list
allot token revoke land-ci
allot simulate ci.csv --slots 200 --html report.html
allot simulate sacct.txt --workers workers.yaml
allot simulate --history 7d --settings proposed.yaml
allot help admin class add
source <(allot completion bash)
allot completion fish > ~/.config/fish/completions/allot.fish
`
  .trim()
  .split("\n");

const MOST_SHOWN = 3;

export function describeExamples(command: Command): string {
  if (!command.parent) return "\nStart a cluster with `allot dev`, then try `allot run -- echo hi`.";
  const lines = EXAMPLES.filter((line) => `${line} `.includes(`${pathOf(command)} `)).slice(0, MOST_SHOWN);
  return `\nExample${lines.length > 1 ? "s" : ""}:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

function pathOf(command: Command): string {
  return command.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name();
}
