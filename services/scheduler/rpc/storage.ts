import { once } from "node:events";
import { sum } from "../../../lib/base/collections.js";
import { seconds } from "../../../lib/base/time.js";
import { moveAll } from "../../../lib/storage/move.js";
import { storageKinds } from "../../../lib/wire/basics.js";
import type { FileService } from "../../../lib/wire/gen/allot/v1/file_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import type { Handlers } from "./route.js";

const REPORT_EVERY_MS = seconds(0.2);

export function storageHandlers(
  leadership: Leadership,
): Pick<Handlers<typeof FileService>, "getStorage" | "moveStorage"> {
  let lastMove: Promise<unknown> = Promise.resolve();
  return {
    async getStorage() {
      const term = leadership.current();
      const homes = (await term.read((_, storage) => storage.count())).map(({ home, logBytes, fileBytes }) => {
        return { home: storageKinds.toWire(home), logBytes: BigInt(logBytes), fileBytes: BigInt(fileBytes) };
      });
      return { current: storageKinds.toWire(term.storage.current), homes };
    },

    async *moveStorage(_, { caller, signal }) {
      const term = leadership.current();
      signal.throwIfAborted();
      // Two at once would copy everything twice.
      const earlier = lastMove;
      lastMove = Promise.all([earlier, once(signal, "abort")]);
      await earlier;
      signal.throwIfAborted();
      const { current } = term.storage;
      await term.change(caller.name, `move logs and files to the home ${current}`, () => {});
      const elsewhere = (await term.read((_, storage) => storage.count())).filter(({ home }) => home !== current);
      const totalBytes = BigInt(sum(elsewhere, ({ logBytes, fileBytes }) => logBytes + fileBytes));
      let [movedBytes, reportedAt] = [0n, performance.now()];
      for await (const { bytes, problem } of term.reading(({ blobs }) => moveAll(blobs))) {
        signal.throwIfAborted();
        if (!problem) movedBytes += BigInt(bytes);
        if (!problem && performance.now() - reportedAt < REPORT_EVERY_MS) continue;
        reportedAt = performance.now();
        yield { movedBytes, totalBytes, problem };
      }
      await term.read((_, storage) => storage.collect(signal).then(() => storage.count()));
      yield { movedBytes, totalBytes };
    },
  };
}
