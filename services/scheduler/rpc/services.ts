import type { Config } from "../../../lib/model/config/config.js";
import { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { FileService } from "../../../lib/wire/gen/allot/v1/file_service_pb.js";
import { PoolService } from "../../../lib/wire/gen/allot/v1/pool_service_pb.js";
import { RepoService } from "../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { ScheduleService } from "../../../lib/wire/gen/allot/v1/schedule_service_pb.js";
import { SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { Health } from "../../../lib/wire/gen/grpc/health/v1/health_pb.js";
import type { Authenticator } from "../access/auth.js";
import { RateLimit } from "../access/rate-limit.js";
import type { Leadership } from "../term/leadership.js";
import { adminHandlers } from "./admin.js";
import { fileHandlers } from "./files.js";
import { healthHandlers } from "./health.js";
import { poolHandlers } from "./pools.js";
import { jobReaders } from "./read-jobs.js";
import { repoHandlers } from "./repos.js";
import { resultHandlers } from "./results.js";
import { type Route, routesOf } from "./route.js";
import { scheduleHandlers } from "./schedules.js";
import { simulationHandlers } from "./simulation.js";
import { storageHandlers } from "./storage.js";
import { jobStreams } from "./stream-jobs.js";
import { taskInputHandlers } from "./task-inputs.js";
import { tokenHandlers } from "./tokens.js";
import { usageHandlers } from "./usage.js";
import { EncodedWorkerService, workerHandlers } from "./work.js";
import { workerOutputHandlers } from "./worker-output.js";
import { EncodedJobService, jobWriters } from "./write-jobs.js";

/** Every RPC, and who may call it. */
export function servicesOf(leadership: Leadership, authenticator: Authenticator, config: Config): Route[] {
  const jobHandlers = {
    ...jobWriters(leadership, new RateLimit(config.submitRate)),
    ...jobReaders(leadership),
    ...jobStreams(leadership),
    ...resultHandlers(leadership),
  };
  const routes = [
    ...routesOf(EncodedJobService, jobHandlers, {
      submitJob: "submit",
      killJob: "submit",
      rerunJob: "submit",
      getJob: "read",
      getJobGraph: "read",
      listJobs: "read",
      explainJob: "read",
      watchJob: "read",
      streamLogs: "read",
      streamResults: "read",
      listResults: "read",
      streamOutputs: "read",
    }),
    ...routesOf(
      FileService,
      { ...fileHandlers(leadership), ...storageHandlers(leadership) },
      {
        findMissingFiles: "upload",
        uploadFile: "upload",
        beginUpload: "upload",
        finishUpload: "upload",
        downloadFile: "download",
        readFiles: "download",
        getStorage: "read",
        moveStorage: "administer",
      },
    ),
    ...routesOf(RepoService, repoHandlers(leadership), {
      listRepos: "read",
      listRuns: "read",
      listCommits: "read",
      listCulprits: "read",
      searchCandidates: "read",
      explainCandidate: "read",
      addRepo: "administer",
      removeRepo: "administer",
      addSkipRule: "administer",
      removeSkipRule: "administer",
    }),
    ...routesOf(PoolService, poolHandlers(leadership), { listPools: "read", setPoolBounds: "administer" }),
    ...routesOf(SimulationService, simulationHandlers(leadership), {
      exportHistory: "read",
      previewSettings: "administer",
    }),
    ...routesOf(ScheduleService, scheduleHandlers(leadership), {
      listSchedules: "read",
      addSchedule: "submit",
      pauseSchedule: "submit",
      removeSchedule: "submit",
    }),
    ...routesOf(
      AdminService,
      { ...adminHandlers(leadership), ...tokenHandlers(leadership, authenticator), ...usageHandlers(leadership) },
      {
        listTokens: "administer",
        revokeToken: "administer",
        getSettings: "read",
        listChanges: "read",
        classifyRequestor: "read",
        getCaller: "read",
        createTicket: "read",
        getStatus: "read",
        getUsage: "read",
        listTotals: "read",
        listWorkers: "read",
        updateSettings: "administer",
        changeClass: "administer",
        offlineWorker: "administer",
        reinstateWorker: "administer",
        shutDownWorkers: "administer",
      },
    ),
    ...routesOf(
      EncodedWorkerService,
      { ...workerHandlers(leadership), ...taskInputHandlers(leadership), ...workerOutputHandlers(leadership) },
      { work: "work", readMaterials: "work", writeLogs: "work", writeOutputList: "work" },
    ),
  ];
  const served = routes.map((route) => route.method.parent.typeName);
  return [...routes, ...routesOf(Health, healthHandlers(leadership, served), { check: "public", watch: "public" })];
}
