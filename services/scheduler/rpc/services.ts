import type { Config } from "../../../lib/model/config/config.js";
import { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { FileService } from "../../../lib/wire/gen/allot/v1/file_service_pb.js";
import { PoolService } from "../../../lib/wire/gen/allot/v1/pool_service_pb.js";
import { RepoService } from "../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { ScheduleService } from "../../../lib/wire/gen/allot/v1/schedule_service_pb.js";
import { SecretService } from "../../../lib/wire/gen/allot/v1/secret_service_pb.js";
import { SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { Health } from "../../../lib/wire/gen/grpc/health/v1/health_pb.js";
import type { Authenticator } from "../access/auth.js";
import type { Keyring } from "../access/keyring.js";
import { RateLimit } from "../access/rate-limit.js";
import type { Leadership } from "../term/leadership.js";
import { adminHandlers } from "./admin.js";
import { jobChangers } from "./change-jobs.js";
import { fileHandlers } from "./files.js";
import { healthHandlers } from "./health.js";
import { poolHandlers } from "./pools.js";
import { jobReaders } from "./read-jobs.js";
import { repoHandlers } from "./repos.js";
import { resultHandlers } from "./results.js";
import { type Route, routesOf } from "./route.js";
import { scheduleHandlers } from "./schedules.js";
import { secretHandlers } from "./secrets.js";
import { simulationHandlers } from "./simulation.js";
import { storageHandlers } from "./storage.js";
import { jobStreams } from "./stream-jobs.js";
import { taskInputHandlers } from "./task-inputs.js";
import { taskSecretHandlers } from "./task-secrets.js";
import { tokenHandlers } from "./tokens.js";
import { usageHandlers } from "./usage.js";
import { EncodedWorkerService, workerHandlers } from "./work.js";
import { workerOutputHandlers } from "./worker-output.js";
import { EncodedJobService, jobWriters } from "./write-jobs.js";
import { yieldHandlers } from "./yielded-tasks.js";

export interface ServiceParts {
  leadership: Leadership;
  authenticator: Authenticator;
  keyring: Keyring;
  config: Config;
}

/** Every RPC with its handler. */
export function servicesOf({ leadership, authenticator, keyring, config }: ServiceParts): Route[] {
  const routes = [
    ...routesOf(EncodedJobService, {
      ...jobWriters(leadership, new RateLimit(config.submitRate)),
      ...jobChangers(leadership),
      ...jobReaders(leadership),
      ...jobStreams(leadership),
      ...resultHandlers(leadership),
    }),
    ...routesOf(FileService, { ...fileHandlers(leadership), ...storageHandlers(leadership) }),
    ...routesOf(RepoService, repoHandlers(leadership)),
    ...routesOf(PoolService, poolHandlers(leadership)),
    ...routesOf(SimulationService, simulationHandlers(leadership)),
    ...routesOf(ScheduleService, scheduleHandlers(leadership)),
    ...routesOf(SecretService, secretHandlers(leadership, keyring)),
    ...routesOf(AdminService, {
      ...adminHandlers(leadership),
      ...tokenHandlers(leadership, authenticator),
      ...usageHandlers(leadership),
    }),
    ...routesOf(EncodedWorkerService, {
      ...workerHandlers(leadership, authenticator),
      ...taskInputHandlers(leadership),
      ...taskSecretHandlers(leadership, keyring),
      ...workerOutputHandlers(leadership),
      ...yieldHandlers(leadership),
    }),
  ];
  const served = routes.map((route) => route.method.parent.typeName);
  return [...routes, ...routesOf(Health, healthHandlers(leadership, served))];
}
