import { expect, test } from "vitest";
import * as codecs from "../../lib/wire/basics.js";
import { WorkerState } from "../../lib/wire/gen/allot/v1/admin_service_pb.js";
import { Role } from "../../lib/wire/gen/allot/v1/config_pb.js";
import { JobState, Outcome, OutputStream, TaskState } from "../../lib/wire/gen/allot/v1/job_pb.js";

const ENUMS = {
  jobStates: JobState,
  taskStates: TaskState,
  outcomes: Outcome,
  outputStreams: OutputStream,
  workerStates: WorkerState,
  roles: Role,
};
const plain = (name) => name.toLowerCase().replace(/[_ ]/g, "");

test.for(Object.keys(ENUMS))("the model's %s are numbered as in the protos", (name) => {
  const numbered = Object.entries(ENUMS[name]).filter(([, number]) => number > 0);
  expect(codecs[name].names.map((it) => [plain(it), codecs[name].toWire(it)])).toEqual(
    numbered.map(([it, number]) => [plain(it), number]),
  );
});
