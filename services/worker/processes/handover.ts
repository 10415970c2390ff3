import { closeSync, openSync, readSync, unlinkSync, writeSync } from "node:fs";

/** Where bubblewrap finds the file. It closes each after use, so the file is there twice. */
export const [OPTIONS_FD, INFO_FD] = [5, 6];

/**
 * A file without a name, from which bubblewrap reads its options, and to which it adds what it has started. Any user
 * can read a command line, and a variable such as LD_PRELOAD would act on bubblewrap itself, so neither can carry them.
 */
export class Handover {
  readonly fd: number;
  private readonly length: number;
  private pid?: number;

  constructor(path: string, options: readonly string[]) {
    const bytes = Buffer.from([...options, "--info-fd", INFO_FD, ""].join("\0"));
    this.fd = openSync(path, "wx+", 0o600);
    try {
      unlinkSync(path);
      this.length = writeSync(this.fd, bytes, 0, bytes.length, 0);
      // With only the first options, it would run with less of a wall.
      if (this.length < bytes.length) throw new Error("the disk is full");
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The first process within the sandbox, which lives for as long as any other there does. */
  get initPid(): number | undefined {
    if (this.pid) return this.pid;
    const info = Buffer.alloc(64);
    readSync(this.fd, info, 0, info.length, this.length);
    this.pid = Number(/"child-pid": (\d+)\D/.exec(info.toString())?.[1]) || undefined;
    return this.pid;
  }

  close(): void {
    closeSync(this.fd);
  }
}
