import type { VNode } from "preact";
import { comparisonRows, overallComparisonRows, scarceRows } from "../../../../lib/display/simulation.js";
import type { PreviewSettingsResponse } from "../../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { simulationReportFromWire } from "../../../../lib/wire/trace.js";
import { Warnings } from "../../widgets/layout.js";
import { type Column, Table } from "../../widgets/table.js";

export function Preview({ response }: { response: PreviewSettingsResponse }): VNode {
  const [present, proposed] = [response.present, response.proposed].map((it) => it && simulationReportFromWire(it));
  return (
    <>
      <Warnings warnings={response.warnings} />
      {present && proposed && present.classes.length > 0 && (
        <>
          <Rows label="the preview" rows={overallComparisonRows(present, proposed)} />
          <Rows label="the preview by class" rows={comparisonRows(present, proposed)} />
          {present.scarce.length + proposed.scarce.length > 0 && (
            <Rows label="the preview by scarce thing" rows={scarceRows(present, proposed)} />
          )}
          <p class="muted">
            A cell that changes shows present → proposed. Contended is the share of slot time while several classes
            waited; turn is from submit to end.
          </p>
        </>
      )}
    </>
  );
}

function Rows({ label, rows: [titles = [], ...rows] }: { label: string; rows: string[][] }): VNode {
  const columns = titles.map(
    (title, index): Column<string[]> => [title.charAt(0) + title.slice(1).toLowerCase(), (row) => row[index]],
  );
  return <Table label={label} rows={rows} columns={columns} />;
}
