import { escapeControls } from "../../../lib/base/text.js";
import { downloadOutputs } from "../../../lib/client/download.js";
import { followResults } from "../../../lib/transport/streams.js";
import { StreamResultsResponseSchema } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import type { ClientFlags, ServerFlags } from "../common/flags.js";
import { outputClosed } from "../common/signals.js";
import { note, print, write } from "../common/terminal.js";
import { showingTransfer } from "../display/progress.js";
import { connected, printJson } from "./session.js";

/** The result of the one task that is named comes alone; others come after their ids and a tab. Each is one line. */
export async function results(
  flags: ClientFlags & { follow?: boolean },
  jobId: string,
  taskId?: string,
): Promise<void> {
  let count = 0;
  await connected(flags, async (connection) => {
    for await (const response of followResults(connection, { jobId, taskId, follow: flags.follow }, outputClosed())) {
      const lines = response.results
        .filter((result) => result.resultJson !== "")
        .map((result) => `${result.taskId === taskId ? "" : `${result.taskId}\t`}${onOneLine(result.resultJson)}\n`);
      count += lines.length;
      if (flags.json) printJson(StreamResultsResponseSchema, response);
      else await write(process.stdout, lines.join(""));
    }
  });
  if (count === 0 && !flags.json) note("No task that has ended left a result.");
}

/** In JSON, line ends and tabs can only be spacing, and other control characters can only be in strings. */
function onOneLine(json: string): string {
  return escapeControls(json.replace(/[\r\n\t][\r\n\t ]*/g, ""));
}

export async function download(
  flags: ServerFlags & { to: string; attempt?: number },
  jobId: string,
  taskId?: string,
): Promise<void> {
  const { to, attempt } = flags;
  const paths = await connected(flags, (connection) =>
    showingTransfer("downloading", (transfer) => downloadOutputs(connection, { jobId, taskId, attempt }, to, transfer)),
  );
  for (const path of paths) print(path);
  if (paths.length === 0) note(`No ${attempt ? `attempt ${attempt}` : "task"} that has ended left an output.`);
}
