import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { freeAddress, run } from "./processes.js";

export const HAS_SLURM = existsSync("/usr/sbin/slurmd") && process.getuid() === 0;

/** A one-node Slurm on loopback, as processes of the cluster and with its files in the cluster's folder. */
export async function startSlurm(cluster, cpus) {
  const [dir, node] = [cluster.path("slurm"), hostname().split(".")[0]];
  const [control, agent] = [await freeAddress(), await freeAddress()].map((address) => address.split(":")[1]);
  mkdirSync(dir);
  chmodSync(cluster.dir, 0o755);
  writeFileSync(`${dir}/key`, randomBytes(64), { mode: 0o600 });
  cluster.env.SLURM_CONF = cluster.write(
    "slurm/slurm.conf",
    `ClusterName=test
SlurmctldHost=${node}(127.0.0.1)
SlurmctldPort=${control}
SlurmdPort=${agent}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=${userInfo().username}
AuthInfo=socket=${dir}/munge
StateSaveLocation=${dir}/state
SlurmdSpoolDir=${dir}/spool
SlurmctldPidFile=${dir}/slurmctld.pid
SlurmdPidFile=${dir}/slurmd.pid
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
ReturnToService=2
GresTypes=gpu
NodeName=${node} NodeAddr=127.0.0.1 CPUs=${cpus} Gres=gpu:2
PartitionName=main Nodes=ALL Default=YES
PartitionName=secret Nodes=ALL Hidden=YES
`,
  );
  cluster.write("slurm/gres.conf", "Name=gpu File=/dev/null\nName=gpu File=/dev/zero\n");
  const files = ["pid-file", "log-file", "seed-file"].map((name) => `--${name}=${dir}/munge-${name}`);
  cluster.launch([
    "/usr/sbin/munged",
    "--foreground",
    "--force",
    `--socket=${dir}/munge`,
    `--key-file=${dir}/key`,
    ...files,
  ]);
  while (!existsSync(`${dir}/munge`)) await sleep(50);
  for (const daemon of ["slurmctld", "slurmd"]) cluster.launch([`/usr/sbin/${daemon}`, "-D"]);
  while (!(await run(["sinfo", "--noheader", "--format=%T"], { env: cluster.env })).stdout.startsWith("idle\n"))
    await sleep(200);
}
