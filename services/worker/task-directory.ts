import { execFile } from "node:child_process";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";

/** An attempt's working directory and, beside it, the files through which the task and the worker talk. */
export class TaskDirectory {
  readonly work: string;
  readonly files: Record<"ALLOT_NEEDS" | "ALLOT_RESULT" | "ALLOT_PROGRESS" | "ALLOT_TASKS", string>;

  constructor(readonly root: string) {
    this.work = join(root, "work");
    this.files = {
      ALLOT_NEEDS: join(root, "needs.json"),
      ALLOT_RESULT: join(root, "result.json"),
      ALLOT_PROGRESS: join(root, "progress"),
      ALLOT_TASKS: join(root, "tasks.yaml"),
    };
  }

  async create(needs: string): Promise<void> {
    await mkdir(this.work, { recursive: true, mode: 0o700 });
    await writeFile(this.files.ALLOT_NEEDS, needs);
  }

  /** Some tools, such as Go with its module cache, leave directories read-only. */
  async remove(): Promise<void> {
    const remove = (): Promise<void> => rm(this.root, { recursive: true, force: true });
    await remove().catch(() => promisify(execFile)("chmod", ["-R", "u+rwx", this.root]).then(remove));
  }
}
