import { execFile } from "node:child_process";
import { lstatSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { promisify } from "node:util";
import type { Log } from "../../lib/base/log.js";
import { unlessItFails } from "../../lib/base/refusal.js";
import { messageOf } from "../../lib/base/text.js";
import { TaskDirectory } from "./task-directory.js";

const NO_NEEDS = "{}";

/**
 * Gives each attempt a directory. Making and removing one costs half as much as a short command, so one that its task
 * has not touched is renamed and used again. For the same reason, these few calls do not go through the thread pool.
 */
export class Directories {
  private readonly stamps = new WeakMap<TaskDirectory, string | undefined>();
  private readonly spares: TaskDirectory[] = [];
  private count = 0;

  constructor(
    private readonly root: string,
    private readonly log: Log,
  ) {}

  take(needs: string): TaskDirectory {
    const spare = needs === NO_NEEDS ? this.spares.pop() : undefined;
    if (spare && this.stamps.get(spare) === stampOf(spare)) return spare;
    if (spare) this.remove(spare);
    const directory = this.next();
    mkdirSync(directory.work, { recursive: true, mode: 0o700 });
    writeFileSync(directory.files.ALLOT_NEEDS, needs);
    if (needs === NO_NEEDS) this.stamps.set(directory, stampOf(directory));
    return directory;
  }

  giveBack(directory: TaskDirectory): void {
    const [stamp, spare] = [this.stamps.get(directory), this.next()];
    if (stamp !== undefined && isEmpty(directory) && move(directory, spare)) {
      this.stamps.set(spare, stamp);
      this.spares.push(spare);
    } else this.remove(directory);
  }

  private next(): TaskDirectory {
    return new TaskDirectory(`${this.root}/${++this.count}`);
  }

  /** Some tools, such as Go with its module cache, leave directories read-only. */
  private remove({ root }: TaskDirectory): void {
    const remove = (): Promise<void> => rm(root, { recursive: true, force: true });
    remove()
      .catch(() => promisify(execFile)("chmod", ["-R", "u+rwx", root]).then(remove))
      .catch((error) => this.log.warn(`cannot remove ${root}: ${messageOf(error)}`));
  }
}

/** Times are too coarse to show a change that comes at once. */
function isEmpty({ root, work }: TaskDirectory): boolean {
  return unlessItFails(() => readdirSync(work).length === 0 && readdirSync(root).length === 2) === true;
}

function stampOf({ root, work, files }: TaskDirectory): string | undefined {
  return unlessItFails(() => {
    const [outer, inner, needs] = [lstatSync(root), lstatSync(work), lstatSync(files.ALLOT_NEEDS)];
    return `${outer.mode} ${inner.mode} ${inner.ctimeMs} ${needs.mode} ${needs.size} ${needs.ctimeMs}`;
  });
}

function move(from: TaskDirectory, to: TaskDirectory): boolean {
  try {
    renameSync(from.root, to.root);
    return true;
  } catch {
    return false;
  }
}
