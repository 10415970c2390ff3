import type { MessageInitShape } from "@bufbuild/protobuf";
import type { ClassStatus, ClusterStatus } from "../model/farm/status.js";
import { hasSandbox, type WorkerSummary, type WorkerTask } from "../model/farm/worker.js";
import { fieldsOf, fromTimestamp, toTimestamp, workerStates } from "./basics.js";
import type * as wire from "./gen/allot/v1/admin_service_pb.js";

export function poolsToWire({ pools }: ClusterStatus): MessageInitShape<typeof wire.PoolStatusSchema>[] {
  return pools.map((pool) => ({ ...pool, rebalanceAt: toTimestamp(pool.rebalanceAt) }));
}

export function statusFromWire(status: wire.GetStatusResponse): ClusterStatus {
  return {
    ...fieldsOf(status),
    classes: status.classes.map(classFromWire),
    parentClasses: status.parentClasses.map(classFromWire),
    limits: status.limits.map(fieldsOf),
    pools: status.pools.map((pool) => ({ ...fieldsOf(pool), rebalanceAt: fromTimestamp(pool.rebalanceAt) })),
  };
}

function classFromWire(status: wire.ClassStatus): ClassStatus {
  return { ...fieldsOf(status), accounts: status.accounts.map(fieldsOf) };
}

export function workerToWire(worker: WorkerSummary): MessageInitShape<typeof wire.WorkerSchema> {
  return {
    ...worker,
    handlers: [...worker.handlers],
    sandbox: hasSandbox(worker),
    memory: BigInt(worker.memory),
    state: workerStates.toWire(worker.state),
    heardAt: toTimestamp(worker.heardAt),
  };
}

export function workerFromWire(worker: wire.Worker): WorkerSummary & { sandbox: boolean } {
  return {
    ...fieldsOf(worker),
    memory: Number(worker.memory),
    state: workerStates.fromWire(worker.state),
    heardAt: fromTimestamp(worker.heardAt) ?? 0,
  };
}

export function workerTaskFromWire(task: wire.WorkerTask): WorkerTask {
  return { ...fieldsOf(task), startedAt: fromTimestamp(task.startedAt) ?? 0 };
}
