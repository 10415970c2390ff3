import type { CallOptions } from "@connectrpc/connect";
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import type { TaskFile } from "../../../../lib/model/job/files.js";
import { api } from "../../common/api.js";
import { usePoll } from "../../common/poll.js";
import { storedToken } from "../../common/session.js";
import { Problem } from "../../widgets/layout.js";

const MOST_SHOWN = 50;

interface Source {
  jobId: string;
  taskId: string;
  attempt: number;
}

/** A link cannot carry the token, so a click fetches a ticket that stands for it. */
function Link({ source, to, children }: { source: Source; to: string[]; children: ComponentChildren }): VNode {
  const [error, setError] = useState<unknown>();
  const path = ["jobs", source.jobId, "tasks", source.taskId, ...to].map(encodeURIComponent).join("/");
  const href = `${path}?attempt=${source.attempt}`;
  const withTicket = (event: MouseEvent): void => {
    if (!storedToken()) return;
    event.preventDefault();
    api.admin
      .createTicket({ path: `/${path}` })
      .then(({ ticket }) => location.assign(`${href}&ticket=${ticket}`), setError);
  };
  return (
    <>
      <a href={href} onClick={withTicket}>
        {children}
      </a>
      <Problem error={error} />
    </>
  );
}

export function LogLink(source: Source): VNode {
  return (
    <Link source={source} to={["log"]}>
      As plain text
    </Link>
  );
}

/** Of an attempt that has ended. */
export function Outputs(source: Source): VNode | null {
  const load = async (options: CallOptions): Promise<TaskFile[]> => {
    for await (const { outputs } of api.jobs.streamOutputs(source, options)) return outputs;
    return [];
  };
  const { data: outputs = [], error } = usePoll(load, [source], { isFinal: () => true });
  if (error) return <Problem error={error} />;
  if (outputs.length === 0) return null;
  return (
    <ul class="outputs" aria-label="Outputs">
      {outputs.slice(0, MOST_SHOWN).map(({ path, sha256, link }) => (
        <li key={path}>
          {sha256 ? (
            <Link source={source} to={["files", ...path.split("/")]}>
              {path}
            </Link>
          ) : (
            `${path}${link ? ` → ${link}` : "/"}`
          )}
        </li>
      ))}
      {outputs.length > MOST_SHOWN && (
        <li class="muted">
          There are more; <code>allot download {source.jobId}</code> fetches them all.
        </li>
      )}
    </ul>
  );
}
