import { AwsV4Signer } from "aws4fetch";
import { sum } from "../../base/collections.js";
import { BytesLost, Refusal } from "../../base/refusal.js";
import { minutes } from "../../base/time.js";
import { isEndpoint, type StorageConfig } from "../../model/config/storage.js";
import { deleteSigned, getSigned, putSigned, type SignedRequest } from "../../transport/signed-request.js";
import type { Home, PartRange } from "./home.js";

export const KEY_VARIABLES = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"] as const;

/** It allows for a store whose clock is ahead. */
const OWN_REQUEST_MS = minutes(15);

/** An object for each part. The scheduler's own requests are signed like those that it hands out. */
export class S3Home implements Home {
  private readonly signing: Omit<ConstructorParameters<typeof AwsV4Signer>[0], "url">;
  private readonly ownBase: string;
  private readonly publicBase: string;

  constructor(config: StorageConfig, env: NodeJS.ProcessEnv) {
    const [accessKeyId, secretAccessKey, sessionToken] = KEY_VARIABLES.map((name) => env[name]?.trim() || undefined);
    if (!accessKeyId || !secretAccessKey)
      throw new Refusal(
        "INVALID_ARGUMENT",
        `storage: S3 needs the variables ${KEY_VARIABLES.slice(0, 2).join(" and ")}`,
      );
    const region = config.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || "us-east-1";
    const endpoint = config.endpoint || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
    if (endpoint && !isEndpoint(endpoint))
      throw new Refusal("INVALID_ARGUMENT", "storage: AWS_ENDPOINT_URL must be a URL such as https://s3.example:9000");
    this.signing = { accessKeyId, secretAccessKey, sessionToken, region, service: "s3", cache: new Map() };
    this.ownBase = baseOf(endpoint || `https://s3.${region}.amazonaws.com`, config);
    this.publicBase = config.publicEndpoint ? baseOf(config.publicEndpoint, config) : this.ownBase;
  }

  async put(name: string, pieces: readonly Uint8Array[]): Promise<void> {
    await putSigned(await this.signOwn("PUT", { name, start: 0, size: sum(pieces, (it) => it.length) }), pieces);
  }

  async *get(range: PartRange): AsyncGenerator<Uint8Array> {
    yield* getSigned(await this.signOwn("GET", range));
  }

  async remove(name: string): Promise<void> {
    await deleteSigned(await this.signOwn("DELETE", { name, start: 0, size: 0 })).catch((error) => {
      if (!(error instanceof BytesLost)) throw error;
    });
  }

  sign(method: "GET" | "PUT", range: PartRange, validMs: number): Promise<SignedRequest> {
    return this.signAt(this.publicBase, method, range, validMs);
  }

  private signOwn(method: string, range: PartRange): Promise<SignedRequest> {
    return this.signAt(this.ownBase, method, range, OWN_REQUEST_MS);
  }

  /** The size and the range are signed too, so the holder can neither put more nor read a neighbouring file. */
  private async signAt(base: string, method: string, range: PartRange, validMs: number): Promise<SignedRequest> {
    const { name, start, size } = range;
    const headers: Record<string, string> = {};
    if (method === "GET") headers.range = `bytes=${start}-${start + size - 1}`;
    if (method === "PUT") headers["content-length"] = String(size);
    const url = `${base}/${name}?X-Amz-Expires=${Math.round(validMs / 1_000)}`;
    const signer = new AwsV4Signer({ ...this.signing, method, url, headers, signQuery: true, allHeaders: true });
    return { url: (await signer.sign()).url.href, headers, size: BigInt(size) };
  }
}

function baseOf(endpoint: string, { bucket, prefix }: StorageConfig): string {
  return [endpoint.replace(/\/+$/, ""), bucket, ...prefix.split("/")].filter(Boolean).join("/");
}
