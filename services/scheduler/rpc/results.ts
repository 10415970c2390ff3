// What attempts left: their results and their outputs.

import { setImmediate } from "node:timers/promises";
import { inSlicesOf } from "../../../lib/base/collections.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import type { TaskResult } from "../../../lib/model/job/status.js";
import type { ResultQuery } from "../../../lib/store/results.js";
import type { JobService } from "../../../lib/wire/gen/allot/v1/job_service_pb.js";
import { taskResultToWire } from "../../../lib/wire/job.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { refuseIfExpired, selectTasks } from "./find-job.js";
import { pageOf } from "./paging.js";
import type { Handlers } from "./route.js";

const SEQUENCE_TOKEN = /^\d{1,9}$/;

export function resultHandlers(
  leadership: Leadership,
): Pick<Handlers<typeof JobService>, "listResults" | "streamOutputs"> {
  return {
    async listResults({ jobId, taskId, pageToken }) {
      const term = leadership.current();
      const { token } = pageOf({ pageSize: 0, pageToken }, SEQUENCE_TOKEN);
      const query = await selectTasks(term, jobId, taskId);
      const results = await resultsAfter(term, query, Number(token));
      const last = results.at(-1)?.sequence;
      const hasMore = last && (await term.read((history) => history.results.after(query, last))).length > 0;
      return { results: results.map(taskResultToWire), nextPageToken: hasMore ? String(last) : "" };
    },

    async *streamOutputs({ jobId, taskId, attempt }) {
      const term = leadership.current();
      const query = { ...(await selectTasks(term, jobId, taskId)), number: attempt };
      await refuseIfExpired(term, jobId, "files");
      for (let sequence: number | undefined = 0; sequence !== undefined; ) {
        const results = await resultsAfter(term, query, sequence);
        sequence = results.at(-1)?.sequence;
        for (const { taskId, products } of results)
          for (const outputs of inSlicesOf(BOUNDS.filesAtOnce, products.outputs ?? []))
            yield await setImmediate({ taskId, outputs });
      }
    },
  };
}

/** One page, in the order of their ending. */
export async function resultsAfter(term: Term, query: ResultQuery, sequence: number): Promise<TaskResult[]> {
  return withOutputs(term, await term.read((history) => history.results.after(query, sequence)));
}

/** With the outputs that are listed apart filled in. */
export async function withOutputs(term: Term, results: TaskResult[]): Promise<TaskResult[]> {
  for (const { products } of results) {
    const { outputList } = products;
    if (outputList) products.outputs = await term.read((history) => history.results.outputsIn(outputList));
  }
  return results;
}
