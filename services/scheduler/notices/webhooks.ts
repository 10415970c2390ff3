// Webhooks as https://www.standardwebhooks.com describes them.

import { createHash, createHmac } from "node:crypto";
import { create, type DescMessage, type MessageInitShape, toJson } from "@bufbuild/protobuf";
import { FileError } from "../../../lib/files/file-error.js";
import { readTextFile } from "../../../lib/files/text-file.js";
import type { Webhook } from "../../../lib/model/config/webhook.js";
import type { FarmEvent } from "../../../lib/model/farm/event.js";
import { Requestors } from "../../../lib/model/pattern.js";
import { JobSchema } from "../../../lib/wire/gen/allot/v1/job_pb.js";
import { CulpritSchema } from "../../../lib/wire/gen/allot/v1/repo_pb.js";
import { jobToWire } from "../../../lib/wire/job.js";
import { culpritToWire } from "../../../lib/wire/repo.js";
import { linkToJob, post, type Receiver } from "./receiver.js";

type Told = Exclude<FarmEvent, { type: "run.changed" }>;

/** Throws if its key cannot be read. */
export async function openWebhook(webhook: Webhook, dashboardUrl: string): Promise<Receiver> {
  const { url, secretFile, events } = webhook;
  const requestors = webhook.requestors.length > 0 ? new Requestors(webhook.requestors) : undefined;
  const signingKey = secretFile ? await readKey(secretFile) : undefined;
  return {
    key: `webhook ${createHash("sha256").update(url).digest("hex")}`,
    name: webhook.name,
    messageFor(event) {
      if (event.type === "run.changed" || (events.length > 0 && !events.includes(event.type))) return undefined;
      const requestor = "job" in event ? event.job.requestor : "requestor" in event ? event.requestor : undefined;
      if (requestors && (requestor === undefined || !requestors.has(requestor))) return undefined;
      const body = { type: event.type, timestamp: new Date(event.at), data: dataOf(event, dashboardUrl) };
      return {
        subject: "job" in event ? event.job.id : "repo" in event ? event.repo : event.type,
        body: JSON.stringify(body),
      };
    },
    send({ id, body }, signal) {
      const timestamp = String(Math.floor(Date.now() / 1_000));
      const signature =
        signingKey && createHmac("sha256", signingKey).update(`${id}.${timestamp}.${body}`).digest("base64");
      const signed = signature ? { "webhook-signature": `v1,${signature}` } : undefined;
      return post(url, { "webhook-id": id, "webhook-timestamp": timestamp, ...signed }, body, signal);
    },
  };
}

/** The standard's libraries take base64, after a prefix that may be missing. Other text is the key as it is. */
async function readKey(path: string): Promise<Buffer> {
  const text = (await readTextFile(path)).trim();
  const encoded = text.replace(/^whsec_/, "").replaceAll("\n", "");
  if (encoded === "") throw new FileError(`${path}: holds no key; \`openssl rand -base64 32\` makes one`);
  const isBase64 = /^[A-Za-z0-9+/]+=*$/.test(encoded) && (encoded.length % 4 === 0 || text.startsWith("whsec_"));
  return isBase64 ? Buffer.from(encoded, "base64") : Buffer.from(text);
}

function dataOf(event: Told, dashboardUrl: string): object {
  switch (event.type) {
    case "job.started":
    case "job.ended":
      return { job: asJson(JobSchema, jobToWire(event.job)), url: linkToJob(dashboardUrl, event.job.id) };
    case "culprit.found":
    case "culprit.fixed":
    case "culprit.withdrawn": {
      const { repo, culprit } = event;
      return {
        repo,
        culprit: asJson(CulpritSchema, culpritToWire(culprit)),
        url: linkToJob(dashboardUrl, culprit.jobId),
      };
    }
    case "worker.quarantined":
      return { worker: { name: event.worker, cause: event.quarantine.cause, until: new Date(event.quarantine.until) } };
  }
}

function asJson<Schema extends DescMessage>(schema: Schema, fields: MessageInitShape<Schema>): unknown {
  return toJson(schema, create(schema, fields), { alwaysEmitImplicit: true });
}
