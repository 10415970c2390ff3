import { comparisonRows, overallComparisonRows, scarceRows } from "../../../lib/display/simulation.js";
import type { Settings } from "../../../lib/model/config/settings.js";
import { toDuration } from "../../../lib/wire/basics.js";
import { SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { updateToWire } from "../../../lib/wire/settings.js";
import { simulationReportFromWire } from "../../../lib/wire/trace.js";
import type { ClientFlags } from "../common/flags.js";
import { note } from "../common/terminal.js";
import { printTables } from "../display/table.js";
import { ask, warn } from "./session.js";

export interface PreviewFlags {
  preview?: boolean;
  since?: number;
}

export function preview(flags: ClientFlags & PreviewFlags, change: Partial<Settings>): Promise<void> {
  const request = { ...updateToWire(change), since: toDuration(flags.since) };
  return ask(flags, [SimulationService.method.previewSettings, request], (response) => {
    const [present, proposed] = [response.present, response.proposed].map((it) => it && simulationReportFromWire(it));
    warn(response.warnings);
    if (present && proposed && present.classes.length > 0)
      printTables(...[overallComparisonRows, comparisonRows, scarceRows].map((rowsOf) => rowsOf(present, proposed)));
    note("Nothing was changed; run it again without --preview to apply it.");
  });
}
