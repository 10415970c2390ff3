// Which PostgreSQL runs a data directory: one that the machine's owner installed, before the one from npm.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { delimiter, dirname, isAbsolute, join } from "node:path";
import { seconds } from "../../base/time.js";
import { packagedPrograms } from "./packaged.js";

const OLDEST_MAJOR = 15;
const DEBIAN_HOME = "/usr/lib/postgresql";

export interface Account {
  uid: number;
  gid: number;
}

/** The folder that holds `postgres` and `initdb`. Existing data opens only with the `major` version that made it. */
export async function findPrograms(scratch: string, major?: number, account?: Account): Promise<string> {
  const passedOver: string[] = [];
  const fits = (name: string, found: number | undefined): boolean => {
    if (found && (major ? found === major : found >= OLDEST_MAJOR)) return true;
    passedOver.push(`\n  ${name} ${found ? `is version ${found}` : describeFailure(account)}`);
    return false;
  };
  const installed = installedPrograms().find((bin) => fits(bin, majorIn(bin, account)));
  if (installed) return installed;
  const packaged = await packagedPrograms(scratch, (bin) => !account || majorIn(bin, account) !== undefined);
  if (packaged && fits("the npm package", majorIn(packaged))) return packaged;

  const advice = major
    ? `the data directory was made by PostgreSQL ${major}; install that version, or put its bin folder on PATH`
    : `the embedded store needs PostgreSQL ${OLDEST_MAJOR} or later; install it, or give --database-url`;
  throw new Error(advice + passedOver.join(""));
}

/** In the order of PATH, and then Debian's, which are not on it, from the newest. */
function installedPrograms(): string[] {
  const onPath = (process.env.PATH ?? "").split(delimiter).filter(isAbsolute);
  const versions = existsSync(DEBIAN_HOME) ? readdirSync(DEBIAN_HOME).sort((a, b) => Number(b) - Number(a)) : [];
  const folders = [...onPath, ...versions.map((version) => join(DEBIAN_HOME, version, "bin"))]
    .map((folder) => join(folder, "postgres"))
    .filter(existsSync)
    .map((program) => dirname(realpathSync(program)));
  return [...new Set(folders)].filter((bin) => existsSync(join(bin, "initdb")));
}

function majorIn(bin: string, account?: Account): number | undefined {
  const options = { ...account, cwd: "/", encoding: "utf8", timeout: seconds(30) } as const;
  const { status, stdout } = spawnSync(join(bin, "postgres"), ["--version"], options);
  return (status === 0 && Number(/\(PostgreSQL\) (\d+)/.exec(stdout)?.[1])) || undefined;
}

function describeFailure(account?: Account): string {
  return account ? `does not run as user ${account.uid}` : "does not run";
}
