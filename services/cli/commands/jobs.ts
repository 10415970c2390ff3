import { type Command, Option } from "commander";
import { JOB_STATES, OUTPUT_STREAMS, TASK_STATES } from "../../../lib/model/job/status.js";
import {
  asAmount,
  asDuration,
  asItems,
  asList,
  asNamesFrom,
  asPairs,
  asSize,
  asWhole,
  clientCommand,
  lazily,
  setting,
  withLimit,
  withServerFlags,
} from "../common/flags.js";

const actions = () => import("../actions/jobs.js");
const changes = () => import("../actions/change-jobs.js");
const asPriority = asWhole(-(2 ** 31), 2 ** 31 - 1);

export function addJobCommands(program: Command): void {
  withServerFlags(program.command("run <argv...>"))
    .description("run one command, print its output and exit with its code")
    .usage("[options] -- <argv...>")
    .passThroughOptions()
    .addOption(setting("--requestor <name>", "who it is for (default: your user name, or the token's one requestor)"))
    .option("--local", "use a throwaway cluster of its own")
    .option("--env <name=value>", "a variable for the task; may be repeated", asList)
    .option("--secret <name>", "a secret, as a variable for the task; may be repeated", asItems)
    .option("--timeout <duration>", "stop it after this long", asDuration)
    .option("--priority <n>", "higher goes first within the class", asPriority)
    .option("--slots <n>", "slots to take", asWhole(1))
    .option("--memory <size>", "memory to take", asSize)
    .option("--resource <name=n>", "a resource to take, or a fraction of one; may be repeated", asPairs(asAmount))
    .option("--label <name=value>", "what its worker must have; may be repeated", asPairs(String))
    .option("--pool <pool>", "where it may run; may be repeated", asItems)
    .option("--image <image>", "run it in this container image")
    .action(lazily(async () => (await import("../actions/run.js")).run));

  clientCommand(program, "submit <file>", "submit a job file (- for standard input) and print the job's id")
    .option("--wait", "then wait, and exit 0 only if the job succeeded")
    .addOption(new Option("--dry-run", "only check it, and say its class and which workers fit").conflicts("wait"))
    .option("--env <name=value>", "a variable for every task, in place of the file's; may be repeated", asList)
    .option("--priority <n>", "in place of the file's", asPriority)
    .addOption(runSuperseded())
    .action(lazily(async () => (await import("../actions/submit.js")).submit));

  withServerFlags(program.command("show <job> [task]").option("--json", "print it as JSON"))
    .description("print a job's definition, as a file that submit takes")
    .action(lazily(async () => (await actions()).show));

  clientCommand(program, "wait <job>", "wait for a job to end, and exit 0 only if it succeeded").action(
    lazily(async () => (await import("../actions/follow.js")).wait),
  );

  clientCommand(program, "watch <job>", "follow a job's progress, and exit 0 only if it succeeded").action(
    lazily(async () => (await import("../actions/follow.js")).watch),
  );

  withLimit(clientCommand(program, "status <job> [task]", "show a job's tasks and every attempt"), "tasks", 1_000)
    .addOption(stateFlag("tasks", TASK_STATES))
    .action(lazily(async () => (await actions()).status));

  clientCommand(program, "explain <job> [task]", "say why a job's tasks wait, and when they may start").action(
    lazily(async () => (await actions()).explain),
  );

  clientCommand(program, "logs <job> [task]", "print the output of a job's tasks")
    .option("-f, --follow", "go on until the task or job has ended")
    .option("--attempt <n>", "only this attempt", asWhole(1))
    .addOption(new Option("--stream <stream>", "only this stream").choices(OUTPUT_STREAMS))
    .addOption(stateFlag("tasks", TASK_STATES).conflicts("follow"))
    .action(lazily(async () => (await import("../actions/logs.js")).logs));

  clientCommand(program, "results <job> [task]", "print the JSON results of a job's tasks")
    .option("-f, --follow", "go on until the task or job has ended")
    .action(lazily(async () => (await import("../actions/results.js")).results));

  withServerFlags(program.command("download <job> [task]").option("--to <dir>", "where to put them", "."))
    .option("--attempt <n>", "those of this attempt (default: each task's last)", asWhole(1))
    .description("write the outputs of a job's tasks to DIR/TASK/PATH")
    .action(lazily(async () => (await import("../actions/results.js")).download));

  withJobFilters(
    clientCommand(program, "kill [job...]", "cancel jobs' waiting tasks, stop their running ones, and run their undos"),
  )
    .option("-y, --yes", "with a filter, do not ask first")
    .option("--skip-undo", "run no undo, and stop those that are running")
    .option("--reason <text>", "shown in the job's cause")
    .action(lazily(async () => (await changes()).kill));

  clientCommand(program, "hold <job...>", "let jobs start no more tasks").action(
    lazily(async () => (await changes()).hold),
  );
  clientCommand(program, "release <job...>", "let held jobs go on").action(
    lazily(async () => (await changes()).release),
  );
  clientCommand(program, "priority <job>", "change a live job's priority")
    .argument("<n>", "higher goes first within the class", asPriority)
    .action(lazily(async () => (await changes()).setPriority));

  clientCommand(
    program,
    "rerun <job> [task...]",
    "run a job again, or only those tasks and what needs them, as a new job",
  )
    .option("--failed", "carry over what succeeded, and run only the rest")
    .addOption(runSuperseded())
    .option("--wait", "then wait, and exit 0 only if the job succeeded")
    .action(lazily(async () => (await import("../actions/submit.js")).rerun));

  clientCommand(program, "queue", "list the tasks that wait for room, in the order in which they would start")
    .option("--pool <pool>", "only this pool")
    .option("--class <name>", "only this class")
    .option("--limit <n>", "the most to show of each pool, up to 1,000 (default: 50)", asWhole(1, 1_000))
    .action(lazily(async () => (await import("../actions/queue.js")).queue));

  withJobFilters(withLimit(clientCommand(program, "jobs", "list jobs, the newest first"), "jobs", 100)).action(
    lazily(async () => (await actions()).jobs),
  );
}

function withJobFilters(command: Command): Command {
  return command
    .option("--requestor <name>", "only this requestor")
    .option("--class <name>", "only this class")
    .addOption(stateFlag("jobs", JOB_STATES))
    .option("--name <name>", "only jobs with this name")
    .option("--basis <basis>", "only this basis")
    .option("--tag <tag>", "only this tag");
}

function runSuperseded(): Option {
  return new Option("--run-superseded", "run it although its tag is superseded, beside the newer jobs");
}

function stateFlag(items: string, states: readonly string[]): Option {
  const flag = new Option("--state <states>", `only ${items} in these states, with commas`);
  return flag.choices(states.map((state) => state.replace(" ", "-"))).argParser(asNamesFrom(states));
}
