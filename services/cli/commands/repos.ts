import { type Command, Option } from "commander";
import { JOB_KINDS } from "../../../lib/model/job/definition.js";
import { acceptServerFlags, asList, asPairs, asWhole, clientCommand, lazily, withLimit } from "../common/flags.js";

const changes = () => import("../actions/repos.js");
const readings = () => import("../actions/repo-reports.js");

export function addRepoCommands(program: Command): void {
  const repo = acceptServerFlags(program.command("repo").description("test the commits of git repositories"));
  clientCommand(repo, "add <file>", "follow the repo of a repo file")
    .option("--replace", "replace the definition of that name, keeping its runs")
    .action(lazily(async () => (await changes()).add));
  clientCommand(repo, "list", "list the repos with their problems").action(lazily(async () => (await readings()).list));
  clientCommand(repo, "remove <name>", "forget a repo, and kill its live jobs").action(
    lazily(async () => (await changes()).remove),
  );
  clientCommand(repo, "culprits <name>", "list the commits that broke its tasks, with evidence and fixes").action(
    lazily(async () => (await readings()).culprits),
  );
  clientCommand(repo, "flaky <name>", "list its flaky tasks with their rates").action(
    lazily(async () => (await readings()).flaky),
  );

  withLimit(clientCommand(repo, "runs <name>", "list runs with their blamelists, the newest first"), "runs", 100)
    .option("--task <id>", "only this task")
    .option("--commit <hash>", "only at this commit")
    .action(lazily(async () => (await readings()).runs));
  clientCommand(repo, "queue [name]", "list what could run next, with the terms of each score")
    .option("--task <id>", "only this task")
    .option("--commit <hash>", "only at this commit")
    .addOption(new Option("--kind <kind>", "only this kind").choices(JOB_KINDS))
    .option("--job <id>", "only those of this submitted job")
    .option("--label <name=value>", "only tasks that ask for it; may be repeated", asPairs(String))
    .option("--limit <n>", "the most to show (default: 50)", asWhole(1, 1_000))
    .action(lazily(async () => (await readings()).queue));
  clientCommand(repo, "explain <name> <task> [commit]", "say why a task is not running at a commit").action(
    lazily(async () => (await readings()).explain),
  );

  const request = (usage: string, description: string): Command =>
    clientCommand(repo, usage, description)
      .option("--task <id>", "only this task, with its needs; may be repeated", asList)
      .option("--requestor <name>", "who it is for (default: the repo's)")
      .option("--weight <weight>", "above 0 and up to 1; it multiplies the score")
      .option("--wait", "then wait, and exit 0 only if the job succeeded");
  request("force <name> [revision]", "run its tasks at a commit, ahead of the rest").action(
    lazily(async () => (await changes()).requester("forced")),
  );
  request("try <name> [revision]", "run its tasks on a ref or a patch, without blaming anyone")
    .option("--patch <file>", "a diff to apply (- for standard input)")
    .action(lazily(async () => (await changes()).requester("try")));

  clientCommand(repo, "skip <name> <rule>", "add a rule that keeps tasks from being chosen")
    .option("--task <pattern>", "tasks in whose id it is found; may be repeated", asList)
    .option("--commit <hash>", "a commit, or START..END without its end; may be repeated", asList)
    .action(lazily(async () => (await changes()).skip));
  clientCommand(repo, "unskip <name> <rule>", "delete a skip rule").action(
    lazily(async () => (await changes()).unskip),
  );
}
