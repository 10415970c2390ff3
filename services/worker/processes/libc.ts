// The C library of 64-bit Linux, for what Node does not offer.

import { getSystemErrorName } from "node:util";
import { systemError } from "./launcher.js";

export const O_NONBLOCK = 0o4000;
export const O_CLOEXEC = 0o2000000;
export const F_SETFL = 4;
export const WNOHANG = 1;
export const WEXITED = 4;
export const WNOWAIT = 0x1000000;
/** Where a siginfo_t has the process id, counted in ints. */
export const SI_PID = 4;
export const RLIMIT_LOCKS = 10;
export const PR_SET_CHILD_SUBREAPER = 36;
export const POSIX_SPAWN_SETSIGDEF = 0x04;
export const POSIX_SPAWN_SETSIGMASK = 0x08;
export const POSIX_SPAWN_SETSID = 0x80;
/** Room for any of the library's opaque structures. */
export const STRUCT_BYTES = 512;

/** Those that are known to have the numbers above. */
const ARCHITECTURES = ["x64", "arm64", "riscv64"];

const SIGNATURES = {
  spawn: "int posix_spawn(int *pid, const char *path, void *actions, void *attributes, const char **, const char **)",
  initAttributes: "int posix_spawnattr_init(void *attributes)",
  setFlags: "int posix_spawnattr_setflags(void *attributes, short flags)",
  setDefaultSignals: "int posix_spawnattr_setsigdefault(void *attributes, void *signals)",
  setSignalMask: "int posix_spawnattr_setsigmask(void *attributes, void *signals)",
  initActions: "int posix_spawn_file_actions_init(void *actions)",
  destroyActions: "int posix_spawn_file_actions_destroy(void *actions)",
  addOpen: "int posix_spawn_file_actions_addopen(void *actions, int fd, const char *path, int flags, int mode)",
  addDup2: "int posix_spawn_file_actions_adddup2(void *actions, int from, int to)",
  addChdir: "int posix_spawn_file_actions_addchdir_np(void *actions, const char *path)",
  pipe: "int pipe2(int *ends, int flags)",
  fcntl: "int fcntl(int fd, int command, long value)",
  waitid: "int waitid(int kind, int id, void *info, int options)",
  wait4: "int wait4(int pid, int *status, int options, void *usage)",
  prctl: "int prctl(int option, long value, long, long, long)",
  getrlimit: "int getrlimit(int resource, void *limits)",
  setrlimit: "int setrlimit(int resource, void *limits)",
};

type Argument = number | string | ArrayBufferView | (string | null)[];
export type Libc = Record<keyof typeof SIGNATURES, (...args: Argument[]) => number> & { errno(): number };

export async function loadLibc(): Promise<Libc> {
  if (process.platform !== "linux" || !ARCHITECTURES.includes(process.arch))
    throw new Error(`this is ${process.platform} on ${process.arch}`);
  const koffi = await import("koffi");
  const library = koffi.load(null);
  const functions = Object.entries(SIGNATURES).map(([name, signature]) => [name, library.func(signature)]);
  return { ...Object.fromEntries(functions), errno: () => koffi.errno() };
}

/** For the functions that return the number of their error. */
export function check(errno: number): void {
  if (errno !== 0) throw systemError(getSystemErrorName(-errno));
}
