import { Code, ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { STANDING_BY } from "../../../lib/base/refusal.js";
import { messageOf } from "../../../lib/base/text.js";
import { AdminService } from "../../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { PoolService } from "../../../lib/wire/gen/allot/v1/pool_service_pb.js";
import { RepoService } from "../../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { ScheduleService } from "../../../lib/wire/gen/allot/v1/schedule_service_pb.js";
import { SecretService } from "../../../lib/wire/gen/allot/v1/secret_service_pb.js";
import { SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { storedToken } from "./session.js";

const withToken: Interceptor = (next) => (request) => {
  const token = storedToken();
  if (token) request.header.set("authorization", `Bearer ${token}`);
  return next(request);
};

// Relative to the page, so that a proxy may serve it under any path.
const transport = createConnectTransport({ baseUrl: new URL(".", location.href).href, interceptors: [withToken] });

export const api = {
  admin: createClient(AdminService, transport),
  jobs: createClient(JobService, transport),
  pools: createClient(PoolService, transport),
  repos: createClient(RepoService, transport),
  schedules: createClient(ScheduleService, transport),
  secrets: createClient(SecretService, transport),
  simulation: createClient(SimulationService, transport),
};

export function hasCode(error: unknown, ...codes: Code[]): boolean {
  return error instanceof ConnectError && codes.includes(error.code);
}

export function describeError(error: unknown): string {
  if (!(error instanceof ConnectError)) return messageOf(error);
  if (error.cause instanceof TypeError || error.code === Code.DeadlineExceeded) return "the scheduler does not answer";
  const isStandby = error.rawMessage.includes(STANDING_BY);
  return `${error.rawMessage}${isStandby ? ". Open the dashboard of the one that leads." : ""}`;
}
