import type { VNode } from "preact";
import type { JobSummary } from "../../../../lib/model/job/status.js";
import { go, linkTo } from "../../common/address.js";
import { api } from "../../common/api.js";
import { useIdempotencyKey } from "../../common/idempotency.js";
import { useRights } from "../../common/session.js";
import { ActionButton } from "../../widgets/controls.js";

export function Actions({ job }: { job: JobSummary }): VNode | null {
  const { id: jobId, state, heldBy, priority } = job;
  if (!useRights().maySubmit) return null;
  if (job.endedAt !== undefined)
    return (
      <>
        {state !== "succeeded" && (
          <Rerun
            label="Rerun failed"
            question="Carry over what succeeded, and run the rest as a new job?"
            which={{ jobId, failed: true }}
          />
        )}
        <Rerun label="Rerun" question="Submit the same definition again, as a new job?" which={{ jobId }} />
      </>
    );
  return (
    <>
      <ActionButton label={heldBy ? "Release" : "Hold"} act={() => api.jobs.updateJob({ jobId, held: !heldBy })} />
      <ActionButton
        label="Set priority"
        question="Higher goes first within the class."
        field={{ label: "Priority", isNumber: true, value: String(priority) }}
        act={(answer) => api.jobs.updateJob({ jobId, priority: Number(answer) })}
      />
      <ActionButton
        label="Kill"
        question="Stop the job's running tasks and cancel the rest? Its undos will run."
        act={() => api.jobs.killJob({ jobId })}
      />
    </>
  );
}

interface RerunProps {
  label: string;
  question: string;
  which: { jobId: string; failed?: boolean; taskIds?: string[] };
}

export function Rerun({ label, question, which }: RerunProps): VNode | null {
  const idempotencyKey = useIdempotencyKey(JSON.stringify(which));
  const rerun = async (): Promise<void> =>
    go(linkTo(["jobs", (await api.jobs.rerunJob({ ...which, idempotencyKey })).jobId]));
  return useRights().maySubmit ? <ActionButton label={label} question={question} act={rerun} /> : null;
}
