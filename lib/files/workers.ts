// The workers of a simulation.

import { sum } from "../base/collections.js";
import { BOUNDS } from "../model/bounds.js";
import type { Offer } from "../model/farm/trace.js";
import { checkLabels, checkResources, DEFAULT_POOL, UNLIMITED_MEMORY } from "../model/resources.js";
import { WorkersFileSchema } from "../wire/gen/allot/v1/simulation_service_pb.js";
import { readMessage } from "./message-reader.js";
import type { Source } from "./source.js";
import { inStages } from "./source.js";

export async function readWorkers(source: Source): Promise<Offer[]> {
  const stage = inStages(source);
  const file = await stage((problems) => readMessage(problems, WorkersFileSchema, source.content));
  const groups = file.workers.map(({ count = 1, slots = 1, memory, resources, labels, pool }) => ({
    count,
    offer: { pool: pool || DEFAULT_POOL, slots, memory: Number(memory) || UNLIMITED_MEMORY, resources, labels },
  }));
  await stage((problems) => {
    const total = sum(groups, ({ count }) => count);
    if (total === 0) problems.add(["workers"], "describe at least one worker");
    else if (total > BOUNDS.simulatedWorkers)
      problems.add(["workers"], `there are ${total}, and the most is ${BOUNDS.simulatedWorkers}`);
    for (const [index, { offer }] of groups.entries()) {
      const at = problems.within("workers", index);
      if (offer.slots < 1 || offer.slots > BOUNDS.workerSlots)
        at.add(["slots"], `must be from 1 to ${BOUNDS.workerSlots}, not ${offer.slots}`);
      at.checkName(["pool"], offer.pool);
      checkLabels(at.within("labels"), offer.labels);
      checkResources(at.within("resources"), offer.resources);
    }
  });
  return groups.flatMap(({ count, offer }) => Array<Offer>(count).fill(offer));
}
