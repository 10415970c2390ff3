import { ALLOT, succeed } from "../support/processes.js";
import { RealCluster } from "../support/real-cluster.js";

/** A cluster whose processes may be of different versions. */
export class MixedCluster extends RealCluster {
  /** Each is the start of a command line. Changing one upgrades the processes that start from then on. */
  programs = { server: ALLOT, worker: ALLOT, commands: ALLOT };

  spawn(args, options) {
    const { server, worker, commands } = this.programs;
    return this.launch([...({ server, worker }[args[0]] ?? commands), ...args], options);
  }

  ok(...args) {
    return succeed([...this.programs.commands, ...args], { cwd: this.dir, env: this.env });
  }

  /** By the command line, since today's client may send what an earlier scheduler does not know. */
  async submit(job) {
    const file = this.write(`${job.name}.json`, { requestor: "land-bot", ...job });
    return (await this.ok("submit", file)).trim();
  }
}
