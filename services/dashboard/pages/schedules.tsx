import type { VNode } from "preact";
import type { Schedule } from "../../../lib/model/job/schedule.js";
import { scheduleFromWire } from "../../../lib/wire/schedule.js";
import { api } from "../common/api.js";
import { usePoll } from "../common/poll.js";
import { useRights } from "../common/session.js";
import { ActionButton } from "../widgets/controls.js";
import { Loaded, Page } from "../widgets/layout.js";
import { Badge, JobLink, Moment } from "../widgets/marks.js";
import { Table } from "../widgets/table.js";

export function SchedulesPage(): VNode {
  const polled = usePoll((options) => api.schedules.listSchedules({}, options), []);
  const { maySubmit } = useRights();
  return (
    <Page title="Schedules">
      <Loaded polled={polled}>
        {({ schedules }) => (
          <div class="card">
            <Table
              label="schedules"
              rows={schedules.map((it) => scheduleFromWire(it))}
              keyOf={(it) => it.definition.name}
              empty={
                <>
                  There are no schedules. Add one with <code>allot schedule add FILE</code>.
                </>
              }
              columns={[
                ["Schedule", (it) => it.definition.name],
                [
                  "When",
                  ({ definition }) => (
                    <>
                      <code>{definition.cron}</code> {definition.timeZone}
                    </>
                  ),
                ],
                ["Requestor", (it) => it.definition.job.requestor],
                [
                  "Next",
                  (it) =>
                    it.paused ? (
                      <>
                        <Badge state="paused" /> {it.pauseCause}
                      </>
                    ) : (
                      <Moment at={it.nextAt} />
                    ),
                ],
                ["Missed", (it) => it.missed, "number"],
                ["Runs", (it) => <Runs runs={it.runs} />, "prose"],
                maySubmit && ["Actions", (it) => <Actions name={it.definition.name} paused={it.paused} />],
              ]}
            />
          </div>
        )}
      </Loaded>
    </Page>
  );
}

function Runs({ runs }: Pick<Schedule, "runs">): VNode {
  if (runs.length === 0) return <span class="muted">none yet</span>;
  return (
    <details>
      <summary>
        last <Moment at={runs[0]?.dueAt} />
      </summary>
      {runs.map(({ dueAt, jobId, cause }) => (
        <div key={dueAt}>
          <Moment at={dueAt} /> <JobLink id={jobId} /> {cause}
        </div>
      ))}
    </details>
  );
}

function Actions({ name, paused }: { name: string; paused: boolean }): VNode {
  return (
    <>
      <ActionButton
        label={paused ? "Resume" : "Pause"}
        act={() => api.schedules.pauseSchedule({ name, paused: !paused })}
      />{" "}
      <ActionButton
        label="Remove"
        question={`Delete the schedule ${name}? Its jobs go on.`}
        act={() => api.schedules.removeSchedule({ name })}
      />
    </>
  );
}
