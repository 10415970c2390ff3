/** An attempt's working directory and, beside it, the files through which the task and the worker talk. */
export class TaskDirectory {
  readonly work: string;
  readonly script: string;
  /** Holds the place in `commands` of the one that was started last. */
  readonly commandIndex: string;
  readonly files: Record<"ALLOT_NEEDS" | "ALLOT_RESULT" | "ALLOT_PROGRESS" | "ALLOT_TASKS", string>;

  constructor(readonly root: string) {
    this.work = `${root}/work`;
    this.script = `${root}/script`;
    this.commandIndex = `${root}/command`;
    this.files = {
      ALLOT_NEEDS: `${root}/needs.json`,
      ALLOT_RESULT: `${root}/result.json`,
      ALLOT_PROGRESS: `${root}/progress`,
      ALLOT_TASKS: `${root}/tasks.yaml`,
    };
  }
}

/** As a task in a container or a sandbox sees it. */
export const INSIDE = new TaskDirectory("/allot");
