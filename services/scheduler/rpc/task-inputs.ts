import { setImmediate } from "node:timers/promises";
import { inSlicesOf, sum } from "../../../lib/base/collections.js";
import { Refusal } from "../../../lib/base/refusal.js";
import type { TaskInputs } from "../../../lib/core/core.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { folderOfTask, NEEDS_FOLDER, type TaskFile } from "../../../lib/model/job/files.js";
import { withoutLinks } from "../../../lib/model/job/links.js";
import type { Outline } from "../../../lib/model/job/outline.js";
import type { TaskResult } from "../../../lib/model/job/status.js";
import type { WorkerService } from "../../../lib/wire/gen/allot/v1/worker_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { outlineOfEnded } from "./find-job.js";
import { NeedsWriter } from "./needs-writer.js";
import { ownAttempt } from "./own-work.js";
import { withOutputs } from "./results.js";
import type { Handlers } from "./route.js";

interface Part {
  files?: readonly TaskFile[];
  needsJson: string;
}

/** What a listed file is reckoned to weigh beyond its path. */
const FILE_BYTES = 100;

export function taskInputHandlers(leadership: Leadership): Pick<Handlers<typeof WorkerService>, "readMaterials"> {
  return {
    async *readMaterials(request, call) {
      const term = leadership.current();
      const { job, inputs, lacks } = await term.run((core) => {
        const { task, worker } = ownAttempt(term, call, request.attempt);
        return { job: task.step.job, inputs: core.taskInputsOf(task), lacks: worker.abilities?.lacks };
      });

      let bytes = 0;
      for await (const part of partsOf(term, job.id, job.outline, inputs)) {
        bytes += part.needsJson.length + sum(part.files ?? [], (file) => FILE_BYTES + file.path.length);
        if (bytes > BOUNDS.inputsBytes) {
          throw new Refusal("RESOURCE_EXHAUSTED", `the results of its needs are over ${BOUNDS.inputsBytes} bytes`);
        }
        const files = lacks?.includes("links") ? withoutLinks(part.files ?? []) : (part.files ?? []);
        const [first, ...rest] = inSlicesOf(BOUNDS.filesAtOnce, files);
        yield { needsJson: part.needsJson, files: first };
        for (const files of rest) yield await setImmediate({ files });
      }
    },
  };
}

async function* partsOf(term: Term, jobId: string, outline: Outline, inputs: TaskInputs): AsyncGenerator<Part> {
  const writer = new NeedsWriter();
  yield { files: inputs.files, needsJson: writer.open() };
  for (const range of inputs.ranges) {
    for await (const page of productsIn(term, jobId, range)) yield partOf(page, NEEDS_FOLDER, writer.of(outline));
  }
  for (const ordinal of inputs.singles) {
    const id = outline.entryAt(ordinal)?.id ?? "";
    for await (const page of productsIn(term, jobId, [ordinal, ordinal + 1])) {
      const unnumbered = page.map((result) => ({ ...result, taskId: id }));
      yield partOf(unnumbered, NEEDS_FOLDER, (_, json) => writer.member(id, json));
    }
  }
  for (const id of inputs.earlierJobs) {
    const earlier = await outlineOfEnded(term, id);
    yield { needsJson: writer.open(id) };
    for await (const page of productsIn(term, id, earlier.rangeOf(""))) {
      yield partOf(page, `${NEEDS_FOLDER}/${id}`, writer.of(earlier));
    }
    yield { needsJson: writer.close() };
  }
  yield { needsJson: writer.close() };
}

function partOf(page: readonly TaskResult[], folder: string, write: (ordinal: number, json: string) => string): Part {
  return {
    needsJson: page.map(({ ordinal, products }) => (products.result ? write(ordinal, products.result) : "")).join(""),
    files: page.flatMap(({ taskId, products: { outputs = [] } }) =>
      outputs.map((file) => ({ ...file, path: `${folder}/${folderOfTask(taskId)}/${file.path}` })),
    ),
  };
}

async function* productsIn(term: Term, jobId: string, [first, end]: [number, number]): AsyncGenerator<TaskResult[]> {
  for (let from = first; from < end; ) {
    const page = await term.read((history) => history.results.withProducts({ jobId, ordinals: [from, end] }));
    from = (page.at(-1)?.ordinal ?? end) + 1;
    if (page.length > 0) yield await withOutputs(term, page);
  }
}
