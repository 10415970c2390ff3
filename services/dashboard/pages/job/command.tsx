import type { VNode } from "preact";
import { forShell, shorten } from "../../../../lib/base/text.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { Scroller } from "../../widgets/layout.js";

const SHOWN_LENGTH = 10_000;

export function Command({ jobId, taskId }: { jobId: string; taskId: string }): VNode | null {
  const { data } = usePoll((options) => api.jobs.getJobDefinition({ jobId, taskId }, options), [jobId, taskId], {
    isFinal: () => true,
  });
  const [task] = data?.job?.tasks ?? [];
  const action = taskId.includes("[undo]") ? task?.undo : task;
  if (!action) return null;
  const words = action.argv.map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : forShell(word)));
  const text = action.handler ? `${action.handler}()` : action.script || action.commands.join("\n") || words.join(" ");
  return (
    <Scroller label="Command" kind="output command">
      <pre>{shorten(text.trimEnd(), SHOWN_LENGTH)}</pre>
    </Scroller>
  );
}
