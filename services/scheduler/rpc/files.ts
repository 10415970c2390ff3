import { Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { isSha256 } from "../../../lib/model/job/files.js";
import type { FileService } from "../../../lib/wire/gen/allot/v1/file_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import { attemptsOfCaller, requireOwnFile } from "./own-work.js";
import type { Handlers } from "./route.js";

export function fileHandlers(leadership: Leadership): Handlers<typeof FileService> {
  return {
    async findMissingFiles({ sha256 }, call) {
      sha256.forEach(checkHash);
      attemptsOfCaller(leadership.current(), call);
      return { sha256: await leadership.current().read((_, files) => files.missing(sha256)) };
    },

    async *uploadFile(requests, call) {
      const term = leadership.current();
      attemptsOfCaller(term, call);
      const upload = await term.read(async (_, files) => files.begin());
      for await (const { data } of requests) {
        if (upload.size + data.length > BOUNDS.fileBytes) {
          throw new Refusal("INVALID_ARGUMENT", `a file may have at most ${BOUNDS.fileBytes} bytes`);
        }
        await term.read(() => upload.append(data));
      }
      call.signal.throwIfAborted();
      yield { sha256: await term.read(() => upload.finish()) };
    },

    async *downloadFile({ sha256, offset }, call) {
      const term = leadership.current();
      checkHash(sha256);
      await requireOwnFile(term, call, sha256);
      for (let position = offset; ; ) {
        const data = await term.read((_, files) => files.read(sha256, position));
        if (!data) throw new Refusal("NOT_FOUND", `there is no file with the hash ${sha256}`);
        if (data.length === 0) return;
        position += data.length;
        yield { data };
      }
    },
  };
}

function checkHash(text: string): void {
  if (!isSha256(text)) throw new Refusal("INVALID_ARGUMENT", `sha256: ${quote(text)} is not 64 lower-case hex digits`);
}
