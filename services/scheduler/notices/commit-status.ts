// Shows on GitHub or GitLab how a repo's tasks stand at each commit.

import { messageOf, shorten } from "../../../lib/base/text.js";
import { describeCounts } from "../../../lib/display/job.js";
import type { FarmEvent } from "../../../lib/model/farm/event.js";
import type { CommitStatus, RunStatus } from "../../../lib/model/repo/repo.js";
import { linkToJob, post, type Receiver } from "./receiver.js";

type State = "pending" | "success" | "failure" | "error";

interface Status {
  commit: string;
  context: string;
  state: State;
  description: string;
  jobId: string;
}

const OF_RUNS: Record<RunStatus, [State, description: string]> = {
  running: ["pending", "It is running"],
  green: ["success", "It passed"],
  flaky: ["success", "It is flaky: it has both passed and failed"],
  red: ["failure", "It failed"],
  skipped: ["error", "It did not run, because of a task that it needs"],
  errored: ["error", "It could not be run"],
};
const ON_GITLAB: Record<State, string> = {
  pending: "running",
  success: "success",
  failure: "failed",
  error: "canceled",
};
/** GitHub's, which are the tighter. It also refuses characters beyond the basic plane. */
const [DESCRIPTION_LENGTH, CONTEXT_LENGTH] = [140, 255];
const fitted = (text: string, length: number): string => shorten(text.replace(/[^\0-\uffff]/gu, "?"), length);

export const keyOfRepo = (name: string): string => `repo ${name}`;

export function repoOf(event: FarmEvent): string | undefined {
  return event.type === "run.changed" ? event.run.repo : "definition" in event ? event.definition.repo : undefined;
}

export function commitStatusReceiver(
  repo: string,
  { kind, project, secret, apiUrl }: CommitStatus,
  { dashboardUrl, reveal }: { dashboardUrl: string; reveal(secret: string): Promise<string> },
): Receiver {
  const root = (apiUrl || (kind === "gitlab" ? "https://gitlab.com/api/v4" : "https://api.github.com")).replace(
    /\/+$/,
    "",
  );
  return {
    key: keyOfRepo(repo),
    name: keyOfRepo(repo),
    messageFor(event) {
      const status = statusOf(event);
      const key = status && JSON.stringify([repo, status.commit, status.context]);
      return status && { key, subject: status.commit, body: JSON.stringify(status) };
    },
    async send({ body }, signal) {
      const status: Status = JSON.parse(body);
      const [token, context] = [(await reveal(secret)).trim(), fitted(status.context, CONTEXT_LENGTH)];
      // The refusal of such a header would quote it.
      if (!/^[!-~]+$/.test(token)) throw new Error(`the secret ${secret} is not an access token`);
      const common = {
        description: fitted(status.description, DESCRIPTION_LENGTH),
        target_url: linkToJob(dashboardUrl, status.jobId),
      };
      if (kind !== "gitlab") {
        const headers = { authorization: `Bearer ${token}`, accept: "application/vnd.github+json" };
        const fields = JSON.stringify({ ...common, context, state: status.state });
        return post(`${root}/repos/${project}/statuses/${status.commit}`, headers, fields, signal);
      }
      const url = `${root}/projects/${encodeURIComponent(project)}/statuses/${status.commit}`;
      const fields = JSON.stringify({ ...common, name: context, state: ON_GITLAB[status.state] });
      await post(url, { "private-token": token }, fields, signal).catch((error) => {
        // GitLab refuses a state that the status has already.
        if (!messageOf(error).includes("Cannot transition status")) throw error;
      });
    },
  };
}

/** Anyone may submit a try job with any commands, so its status bears its requestor's name and never a task's. */
function statusOf(event: FarmEvent): Status | undefined {
  if (event.type === "run.changed") {
    const { commit, task, status, jobId } = event.run;
    const [state, description] = OF_RUNS[status];
    return { commit, context: `allot/${task}`, state, description, jobId };
  }
  if (!("job" in event)) return undefined;
  const [{ commit, kind, patch }, { id: jobId, requestor, state: ended, cause, counts }] = [
    event.definition,
    event.job,
  ];
  if (!commit || kind !== "try" || patch) return undefined;
  const state =
    event.type === "job.started"
      ? "pending"
      : ended === "succeeded"
        ? "success"
        : ended === "killed"
          ? "error"
          : "failure";
  return { commit, context: `allot-try/${requestor}`, state, description: cause || describeCounts(counts), jobId };
}
