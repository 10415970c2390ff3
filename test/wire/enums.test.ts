import { expect, test } from "vitest";
import {
  allocators,
  catchUps,
  curves,
  hostStates,
  jobKinds,
  jobStates,
  orders,
  outcomes,
  outputStreams,
  overlaps,
  placements,
  providerKinds,
  roles,
  runStatuses,
  taskStates,
  waitReasons,
  whens,
  workerStates,
} from "../../lib/wire/basics.js";
import { WorkerState } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { Role } from "../../lib/wire/gen/allot/v1/config_pb.js";
import { JobKind, When } from "../../lib/wire/gen/allot/v1/definition_pb.js";
import { JobState, Outcome, OutputStream, TaskState } from "../../lib/wire/gen/allot/v1/job_pb.js";
import { WaitReason } from "../../lib/wire/gen/allot/v1/job_service_pb.js";
import { Allocator, ProviderKind } from "../../lib/wire/gen/allot/v1/pool_pb.js";
import { HostState } from "../../lib/wire/gen/allot/v1/pool_service_pb.js";
import { Curve } from "../../lib/wire/gen/allot/v1/repo_pb.js";
import { RunStatus } from "../../lib/wire/gen/allot/v1/repo_service_pb.js";
import { CatchUp, Overlap } from "../../lib/wire/gen/allot/v1/schedule_service_pb.js";
import { Order, Placement } from "../../lib/wire/gen/allot/v1/settings_pb.js";

const plain = (name) => name.toLowerCase().replace(/[-_ ]/g, "");

test.for([
  ["job states", jobStates, JobState],
  ["task states", taskStates, TaskState],
  ["outcomes", outcomes, Outcome],
  ["output streams", outputStreams, OutputStream],
  ["worker states", workerStates, WorkerState],
  ["whens", whens, When],
  ["overlaps", overlaps, Overlap],
  ["catch-ups", catchUps, CatchUp],
  ["placements", placements, Placement],
  ["wait reasons", waitReasons, WaitReason],
  ["job kinds", jobKinds, JobKind],
  ["orders", orders, Order],
  ["curves", curves, Curve],
  ["run statuses", runStatuses, RunStatus],
  ["provider kinds", providerKinds, ProviderKind],
  ["allocators", allocators, Allocator],
  ["host states", hostStates, HostState],
  ["roles", roles, Role],
])("the model's %s are numbered as in the protos", ([, codec, protoEnum]) => {
  const numbered = Object.entries(protoEnum).filter(([, number]) => number > 0);
  expect(codec.names.map((name) => [plain(name), codec.toWire(name)])).toEqual(
    numbered.map(([name, number]) => [plain(name), number]),
  );
});
