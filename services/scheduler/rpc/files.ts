import { BytesLost, Refusal } from "../../../lib/base/refusal.js";
import { quote } from "../../../lib/base/text.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { isSha256 } from "../../../lib/model/job/files.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { merged } from "../../../lib/storage/blobs.js";
import { type Copy, checkUploadSize, noSuchFile, type Sender } from "../../../lib/storage/files.js";
import type { Storage } from "../../../lib/storage/storage.js";
import { storageKinds } from "../../../lib/wire/basics.js";
import { contentFromWire, contentToWire } from "../../../lib/wire/files.js";
import type { FileService, Payer, ReadFilesRequest } from "../../../lib/wire/gen/allot/v1/file_service_pb.js";
import type { Leadership } from "../term/leadership.js";
import type { Term } from "../term/term.js";
import { attemptsOfCaller, requireOwnFiles } from "./own-work.js";
import type { Call, Handlers } from "./route.js";
import { viewerOfFiles } from "./sight.js";

type FileHandlers = Omit<Handlers<typeof FileService>, "getStorage" | "moveStorage">;

export function fileHandlers(leadership: Leadership): FileHandlers {
  const termFor = (call: Call) => {
    const term = leadership.current();
    attemptsOfCaller(term, call);
    return term;
  };
  return {
    async findMissingFiles({ sha256 }, call) {
      sha256.forEach(checkHash);
      const term = termFor(call);
      const viewer = await viewerOfFiles(term, call.caller);
      const missing = await term.read((_, { files }) => files.missing(sha256, { claimant: claimantOf(call), viewer }));
      return { sha256: missing, storage: storageKinds.toWire(term.storage.current) };
    },

    async *uploadFile(requests, call) {
      const term = termFor(call);
      const incoming = requests[Symbol.asyncIterator]();
      const first = await incoming.next();
      const sizes: number[] = first.done ? [] : first.value.sizes.map(Number);
      checkCount("sizes", sizes);
      async function* bytes(): AsyncGenerator<Uint8Array> {
        for (let next = first; !next.done; next = await incoming.next()) yield next.value.data;
        call.signal.throwIfAborted();
      }
      const sender = senderOf(term, call, first.value?.payer);
      const contents = await term.read((_, { files }) =>
        files.store(bytes(), sender, sizes.length > 0 ? sizes : undefined),
      );
      yield { sha256: contents[0]?.sha256, contents: contents.map(contentToWire) };
    },

    async beginUpload({ size, payer }, call) {
      checkUploadSize(Number(size));
      const term = termFor(call);
      const { className, requireRoom } = senderOf(term, call, payer);
      requireRoom(Number(size));
      const { blob, parts } = await term.read((_, { blobs }) => blobs.invite(Number(size), className));
      return { upload: blob.key, parts };
    },

    async finishUpload({ upload, contents }, call) {
      checkCount("contents", contents);
      refuseProblems((problems) => problems.checkName(["upload"], upload));
      for (const { sha256 } of contents) checkHash(sha256);
      await termFor(call).read((_, { files }) => files.claim(upload, contents.map(contentFromWire), claimantOf(call)));
      return {};
    },

    async *downloadFile({ sha256, offset }, call) {
      const term = leadership.current();
      checkHash(sha256);
      await requireInReach(term, call, [sha256]);
      for (const copy of await term.read((_, { files }) => files.locate([sha256])))
        for await (const data of term.reading(({ files }) => files.read(copy, Math.min(offset, copy.size))))
          yield { data };
    },

    async *readFiles(request, call) {
      const term = leadership.current();
      const { sha256, offset } = request;
      checkCount("sha256", sha256);
      sha256.forEach(checkHash);
      if (offset > 0n && sha256.length !== 1) throw new Refusal("INVALID_ARGUMENT", "offset: is for a single content");
      await requireInReach(term, call, sha256);
      const copies = await term.read((_, storage) => locate(storage, request));
      yield { contents: copies.map(contentToWire) };
      yield* term.reading((storage) => bytesOrSources(storage, copies, Number(offset)));
    },
  };
}

/** Workers and admins are trusted with every team's work as it is. */
function claimantOf({ caller }: Call): string {
  return caller.role === "submitter" ? caller.name : "";
}

function senderOf(term: Term, call: Call, payer: Payer | undefined): Sender {
  const { caller } = call;
  const jobs = attemptsOfCaller(term, call)?.map(({ task }) => task.step.job);
  const job = term.core.jobs.get(payer?.jobId ?? "");
  if (payer?.requestor && !jobs) caller.requireRequestor(payer.requestor);
  // Programs of an earlier release do not say. The text of a pattern is most often a name that it matches.
  const requestor =
    (job && (jobs?.includes(job) ?? caller.role === "admin") ? job : jobs?.[0])?.requestor.name ??
    (payer?.requestor || caller.own.sources[0]?.replace(/^\^/, "") || caller.name);
  const { className } = term.core.classify(requestor);
  const requireRoom = (bytes: number): void => term.core.requireQuota(className, "storedBytes", bytes);
  return { claimant: caller.seen ? caller.name : "", className, requireRoom };
}

async function requireInReach(term: Term, call: Call, hashes: readonly string[]): Promise<void> {
  await requireOwnFiles(term, call, hashes);
  const viewer = await viewerOfFiles(term, call.caller);
  const [unseen] = viewer ? await term.read((_, { files }) => files.missing(hashes, { viewer })) : [];
  if (unseen) throw noSuchFile(unseen);
}

async function locate({ files }: Storage, { sha256, suspect }: ReadFilesRequest): Promise<Copy[]> {
  if (sha256.includes(suspect)) for (const { blob } of await files.locate([suspect])) await files.suspect(blob);
  return files.locate(sha256);
}

async function* bytesOrSources({ blobs, files }: Storage, copies: readonly Copy[], offset: number) {
  for (const { blob, start, size } of merged(copies)) {
    const range = { blob, start: start + offset, size: size - offset };
    try {
      if (blobs.isDirect(blob)) for (const source of await blobs.sign("GET", range)) yield { source };
      else for await (const data of blobs.read(range)) yield { data };
    } catch (error) {
      if (error instanceof BytesLost) await files.suspect(blob);
      throw error;
    }
  }
}

function checkCount(field: string, items: readonly unknown[]): void {
  refuseProblems((problems) => problems.checkAtMost([field], items.length, BOUNDS.filesAtOnce));
}

function checkHash(text: string): void {
  if (!isSha256(text)) throw new Refusal("INVALID_ARGUMENT", `sha256: ${quote(text)} is not 64 lower-case hex digits`);
}
