import type { OutputStream, TaskState } from "../../../lib/model/job/status.js";
import type { Connection } from "../../../lib/transport/connection.js";
import { followLogs } from "../../../lib/transport/streams.js";
import { outputStreams, taskStates } from "../../../lib/wire/basics.js";
import { JobService, type LogChunk, StreamLogsResponseSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags } from "../common/flags.js";
import { outputClosed } from "../common/signals.js";
import { note, write } from "../common/terminal.js";
import { Interleaver } from "../display/interleaver.js";
import { connected, printJson } from "./session.js";

interface LogsFlags extends ClientFlags {
  follow?: boolean;
  attempt?: number;
  stream?: OutputStream;
  state?: TaskState[];
}

/** One task's output comes byte for byte; that of several comes in lines, each with its task's id. */
export async function logs(flags: LogsFlags, jobId: string, taskId?: string): Promise<void> {
  await connected(flags, async (connection) => {
    const lines = new Interleaver();
    const render = (await isOneTask(connection, jobId, taskId)) ? verbatim() : labelledBy(lines);
    const states = flags.state?.map((state) => taskStates.toWire(state));
    const request = { jobId, taskId, attempt: flags.attempt, follow: flags.follow, taskStates: states };
    let count = 0;
    for await (const response of followLogs(connection, request, outputClosed())) {
      const wanted = outputStreams.toWire(flags.stream);
      const chunks = response.chunks.filter((chunk) => !wanted || chunk.stream === wanted);
      count += chunks.length;
      if (flags.json) printJson(StreamLogsResponseSchema, { ...response, chunks });
      else for (const chunk of chunks) await write(process.stdout, render(chunk));
    }
    await write(process.stdout, lines.finish());
    if (count === 0 && !flags.json)
      note(
        "There is no such output: nothing was printed, or no such attempt ran. A task that was carried over or reused has its own with the job that `allot status` names.",
      );
  });
}

async function isOneTask(connection: Connection, jobId: string, taskId: string | undefined): Promise<boolean> {
  const { nextPageToken } = await connection.call(JobService.method.getJob, { jobId, taskId, pageSize: 1 });
  return nextPageToken === "";
}

function verbatim(): (chunk: LogChunk) => Uint8Array {
  let shown = 1;
  return ({ attempt, data }) => {
    if (attempt !== shown) note(`--- attempt ${attempt} ---`);
    shown = attempt;
    return data;
  };
}

function labelledBy(lines: Interleaver): (chunk: LogChunk) => Uint8Array {
  return ({ taskId, attempt, stream, data }) =>
    lines.add(`${taskId}/${attempt}/${stream}`, attempt > 1 ? `${taskId} #${attempt}` : taskId, data);
}
