import pMap from "p-map";
import { RealCluster } from "../support/real-cluster.js";
import { CLASSES } from "./allot.js";
import { elapsed, range } from "./timing.js";

const TELL_HEAP = 'process.on("SIGUSR2",()=>{gc();console.log("heap",Date.now(),process.memoryUsage().heapUsed)})';

/** A scheduler on its embedded PostgreSQL, with ways to fill and to weigh it. */
export class LargeCluster extends RealCluster {
  jobs = 0;

  async startScheduler() {
    const NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ""} --expose-gc --import=data:text/javascript,${encodeURI(TELL_HEAP)}`;
    this.scheduler = this.spawn(this.serverArgs, { env: { NODE_OPTIONS } });
    await this.scheduler.line(/serves gRPC/);
  }

  submitListed(size, action = { argv: ["./test.sh", "--fast"] }) {
    const tasks = range(size).map((id) => ({ id: `t${id}`, ...action }));
    return this.client.submit({ requestor: CLASSES[this.jobs++ % CLASSES.length], tasks });
  }

  fill(jobs, size, action) {
    return pMap(range(jobs), () => this.submitListed(size, action), { concurrency: 8 });
  }

  /** After a collection. */
  async heapMiB() {
    this.scheduler.stdout = "";
    this.scheduler.child.kill("SIGUSR2");
    return Number((await this.scheduler.line(/^heap /)).split(" ")[2]) / 2 ** 20;
  }

  /** From the start of a new process until it leads. */
  async recoveryMs() {
    await this.scheduler.stop();
    return elapsed(() => this.startScheduler());
  }
}
