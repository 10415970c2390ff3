import type { VNode } from "preact";
import { plural } from "../../../../lib/base/text.js";
import type { GetJobResponse } from "../../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { linkWith } from "../../common/address.js";
import { Card, Scroller } from "../../widgets/layout.js";
import { Badge } from "../../widgets/marks.js";
import { Table } from "../../widgets/table.js";

export function FailedTests({ failedTests, hasMoreFailedTests }: GetJobResponse): VNode | null {
  if (failedTests.length === 0) return null;
  return (
    <Card
      title="Failed tests"
      tools={
        <span class="muted">
          {hasMoreFailedTests && "The first "}
          {plural(failedTests.length, "test")}
        </span>
      }
    >
      <Scroller label="List of failed tests" kind="capped">
        <Table
          label="failed tests"
          rows={failedTests}
          columns={[
            ["Task", (it) => <a href={linkWith({ task: it.taskId, attempt: `${it.attempt}` })}>{it.taskId}</a>],
            ["Test", (it) => it.name, "prose"],
            ["State", (it) => <Badge state={it.passedOnRetry ? "passed on a retry" : "failed"} />],
            [
              "Message",
              ({ message, detail }) =>
                detail ? (
                  <details>
                    <summary>{message}</summary>
                    <pre>{detail}</pre>
                  </details>
                ) : (
                  message
                ),
              "prose",
            ],
          ]}
        />
      </Scroller>
    </Card>
  );
}
