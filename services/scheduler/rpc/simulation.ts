import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { Refusal } from "../../../lib/base/refusal.js";
import { days, formatDuration, minutes, seconds } from "../../../lib/base/time.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { completeChange } from "../../../lib/model/config/check-settings.js";
import { warningsAbout } from "../../../lib/model/config/settings-warnings.js";
import type { SimulationReport, TraceTask } from "../../../lib/model/farm/trace.js";
import type { SimulationService } from "../../../lib/wire/gen/allot/v1/simulation_service_pb.js";
import { traceTaskToWire } from "../../../lib/wire/trace.js";
import type { PreviewOrder } from "../../simulator/preview-thread.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { changeIn } from "./admin.js";
import { sinceOf } from "./paging.js";
import type { Handlers } from "./route.js";

const PATIENCE_MS = minutes(5);

export function simulationHandlers(leadership: Leadership): Handlers<typeof SimulationService> {
  let isPreviewing = false;
  return {
    async previewSettings(request) {
      const [term, change, sinceMs] = [leadership.current(), changeIn(request), sinceOf(request, days(1))];
      const { settings, farm } = await term.run((core) => ({ settings: core.settings(), farm: core.farmOf() }));
      if (!farm.workers?.length && farm.pools.length === 0)
        throw new Refusal("FAILED_PRECONDITION", "no worker is active, so there are no slots to replay the history on");
      if (isPreviewing) throw new Refusal("RESOURCE_EXHAUSTED", "another preview is running", seconds(5));
      const changed = { ...settings, ...completeChange(settings, change) };
      isPreviewing = true;
      const [present, proposed] = await replay(historyOf(term, sinceMs), {
        farm,
        alternatives: [settings, changed],
      }).finally(() => {
        isPreviewing = false;
      });
      const isEmpty = present?.tasks === 0 && present.skipped + present.unfinished === 0;
      const none = isEmpty
        ? [`no task has ended in the last ${formatDuration(sinceMs)}, so there is nothing to compare`]
        : [];
      return { present, proposed, warnings: [...warningsAbout(changed, change), ...none] };
    },

    async *exportHistory(request, { caller }) {
      for await (const page of historyOf(leadership.current(), sinceOf(request, days(1))))
        yield { tasks: page.filter((task) => caller.sees(task.requestor)).map(traceTaskToWire) };
    },
  };
}

async function* historyOf(term: Term, sinceMs: number): AsyncGenerator<TraceTask[]> {
  const pages = await term.read(async (history) => history.trace(new Date(Date.now() - sinceMs)));
  for (let page = await term.read(() => pages.next()); !page.done; page = await term.read(() => pages.next()))
    yield page.value;
}

async function replay(pages: AsyncIterable<TraceTask[]>, workerData: PreviewOrder): Promise<SimulationReport[]> {
  const thread = new Worker(new URL("../../simulator/preview-thread.js", import.meta.url), { workerData });
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const answer = once(thread, "message", { signal });
  answer.catch(() => {});
  thread.unref();
  try {
    let left: number = BOUNDS.previewTasks;
    for await (const page of pages) {
      thread.postMessage(page.slice(0, left));
      left -= page.length;
      if (left <= 0) break;
    }
    thread.postMessage([]);
    return (await answer)[0];
  } catch (error) {
    if (!signal.aborted) throw error;
    throw new Refusal("RESOURCE_EXHAUSTED", `the preview took over ${formatDuration(PATIENCE_MS)}; go less far back`);
  } finally {
    void thread.terminate();
  }
}
