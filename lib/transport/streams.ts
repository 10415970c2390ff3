// A job's streams, resumed from their cursors whenever they break.
import type { DescMessage, DescMethod, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { JobService } from "../wire/gen/allot/v1/job_service_pb.js";
import type { Connection } from "./connection.js";
import { Patience } from "./patience.js";

function resuming<Input extends DescMessage, Output extends DescMessage>(
  method: DescMethod & { input: Input; output: Output },
): (
  connection: Connection,
  request: MessageInitShape<Input> & { follow?: boolean },
  signal?: AbortSignal,
) => AsyncGenerator<MessageShape<Output>> {
  return async function* (connection, request, signal) {
    let cursor = 0n;
    // Whoever follows a job waits for it anyway.
    const patience = new Patience({ signal, patienceMs: () => (request.follow ? Number.POSITIVE_INFINITY : 0) });
    for (;;) {
      try {
        for await (const response of connection.stream<Input, Output>(method, () => ({ ...request, cursor }), signal)) {
          cursor = (response as unknown as { cursor: bigint }).cursor;
          yield response;
        }
        return;
      } catch (error) {
        await patience.wait(error);
      }
    }
  };
}

export const followJob = resuming(JobService.method.watchJob);
export const followLogs = resuming(JobService.method.streamLogs);
export const followResults = resuming(JobService.method.streamResults);
