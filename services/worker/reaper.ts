import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { basename } from "node:path";
import { seconds } from "../../lib/base/time.js";
import { MARK_VARIABLE } from "./environment.js";
import { listProcesses } from "./process-table.js";
import { sendSignal } from "./process-tree.js";

/** Keeps the list of process groups that it is sent. At the end of its input, it kills them and all that is marked. */
const SCRIPT = `
trap '' INT TERM HUP
groups=" "
while read -r sign group; do
  case $sign$groups in
    +*) groups="$groups$group " ;;
    *" $group "*) groups="\${groups%% $group *} \${groups#* $group }" ;;
  esac
done
for group in $groups; do kill -s KILL -- "-$group"; done
for round in 1 2 3; do
  for file in $(grep -lsF -- "$1" /proc/[0-9]*/environ); do pid=\${file#/proc/}; kill -s KILL "\${pid%/*}"; done
done
[ -z "$3" ] || for container in $("$3" ps -aq --filter "label=$4"); do "$3" rm --force --volumes "$container"; done
chmod -R u+rwx "$2"
rm -rf "$2"`;

const SWEEP_DELAY_MS = seconds(1);

/** Sees to it that no task's process or container outlives its attempt or its worker, even a worker killed with SIGKILL. */
export class Reaper {
  readonly id: string;
  readonly containerLabel: string;
  private readonly shell: ChildProcess;
  private readonly prefix: string;
  private endedMarks = new Set<string>();
  private count = 0;

  constructor(workDir: string, engine = "") {
    this.id = basename(workDir);
    this.prefix = `${this.id}:`;
    this.containerLabel = `allot.worker=${this.id}`;
    const argv = [
      "-c",
      SCRIPT,
      "allot-reaper",
      `${MARK_VARIABLE}=${this.prefix}`,
      workDir,
      engine,
      this.containerLabel,
    ];
    // Without a mark of its own, so that a worker run as a task is not bereft of its reaper first.
    const env = { ...process.env, [MARK_VARIABLE]: undefined };
    this.shell = spawn("/bin/sh", argv, { env, cwd: "/", detached: true, stdio: ["pipe", "ignore", "ignore"] });
    this.shell.stdin?.on("error", () => {});
  }

  newMark(): string {
    return `${this.prefix}${++this.count}`;
  }

  watch(group: number): void {
    this.shell.stdin?.write(`+ ${group}\n`);
  }

  /** A daemon that a task left behind is looked for a moment later, in one search for all tasks that ended since. */
  forget(group: number, mark: string): void {
    this.shell.stdin?.write(`- ${group}\n`);
    if (this.endedMarks.size === 0) setTimeout(() => void this.sweep(), SWEEP_DELAY_MS).unref();
    this.endedMarks.add(mark);
  }

  async close(): Promise<void> {
    this.shell.stdin?.end();
    if (this.shell.exitCode === null && this.shell.signalCode === null) await once(this.shell, "exit");
  }

  private async sweep(): Promise<void> {
    const marks = this.endedMarks;
    this.endedMarks = new Set();
    for (const { pid, mark } of await listProcesses()) if (mark && marks.has(mark)) sendSignal(pid, "SIGKILL");
  }
}
