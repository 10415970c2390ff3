// PostgreSQL refuses to run as root, which is what containers and CI usually are.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { closeSync, openSync, statSync } from "node:fs";
import { join } from "node:path";
import { type Account, findPrograms } from "./programs.js";

const NOBODY = 65_534;
const UNSHARE = ["unshare", "--user", `--map-user=${NOBODY}`, `--map-group=${NOBODY}`];

/** Starts one of PostgreSQL's programs on a data folder, through a `sh -c` script that gets its argv as "$@". */
export type Launcher = (script: string, program: string, pgData: string, args: readonly string[]) => ChildProcess;

/** The programs are those in `bin`, or else are looked for. */
export async function createLauncher(
  scratch: string,
  wanted: { bin?: string; major?: number } = {},
): Promise<Launcher> {
  const isRoot = process.getuid?.() === 0;
  // In a user namespace root can go by another id and still reach its own files. Docker's defaults forbid that.
  const prefix = isRoot && succeeds([...UNSHARE, "true"]) ? UNSHARE : [];
  const account = isRoot && prefix.length === 0 ? unprivilegedAccount() : undefined;

  const bin = wanted.bin ?? (await findPrograms(scratch, wanted.major, account));
  if (account) handOver(scratch, account);

  return (script, program, pgData, args) => {
    if (isRoot) handOver(pgData, account ?? { uid: 0, gid: 0 });
    // Through an open descriptor, the account reaches a folder whose parents it may not enter.
    const descriptor = openSync(pgData, "r");
    const path = account && process.platform === "linux" ? "/proc/self/fd/3" : pgData;
    try {
      const argv = [...prefix, join(bin, program), "-D", path, ...args];
      return spawn("/bin/sh", ["-c", script, "allot-postgres", ...argv], {
        ...account,
        cwd: scratch,
        env: { PATH: process.env.PATH, LC_ALL: "C", SCRATCH: scratch },
        stdio: ["pipe", "ignore", "pipe", descriptor],
        // Ctrl-C reaches the scheduler alone, which still has a commit to finish.
        detached: true,
      });
    } finally {
      closeSync(descriptor);
    }
  };
}

function succeeds([program = "", ...args]: readonly string[]): boolean {
  return spawnSync(program, args, { cwd: "/", stdio: "ignore" }).status === 0;
}

function unprivilegedAccount(): Account {
  const idOf = (flag: string): number => {
    const { status, stdout } = spawnSync("id", [flag, "postgres"], { encoding: "utf8" });
    return status === 0 ? Number(stdout) : NOBODY;
  };
  return { uid: idOf("-u"), gid: idOf("-g") };
}

function handOver(folder: string, { uid, gid }: Account): void {
  if (statSync(folder).uid === uid) return;
  if (!succeeds(["chown", "-hR", `${uid}:${gid}`, folder])) throw new Error(`cannot hand ${folder} to user ${uid}`);
}
