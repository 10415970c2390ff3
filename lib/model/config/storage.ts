import type { Problems } from "../problems.js";

export const STORAGE_KINDS = ["folder", "s3", "postgres"] as const;
export type StorageKind = (typeof STORAGE_KINDS)[number];

/** The fields are described in proto/allot/v1/config.proto. Those that are left out are empty. */
export interface StorageConfig {
  kind: StorageKind | undefined;
  path: string;
  bucket: string;
  endpoint: string;
  publicEndpoint: string;
  region: string;
  prefix: string;
}

export interface StoredBytes {
  home: StorageKind;
  logBytes: number;
  fileBytes: number;
}

export function checkStorage(problems: Problems, storage: StorageConfig): void {
  const { kind, bucket, region, prefix } = storage;
  if (!kind) problems.add(["kind"], `is required: one of ${STORAGE_KINDS.join(", ")}`);
  if (!bucket && (kind === "s3" || storage.endpoint)) problems.add(["bucket"], "is required for S3");
  if (!/^(\w[\w.-]*)?$/.test(bucket)) problems.add(["bucket"], "must be only the bucket's name, such as allot");
  if (!/^[\w-]*$/.test(region)) problems.add(["region"], "must be a name such as eu-west-1");
  if (!/^\/?([\w-][\w.-]*(\/|$))*$/.test(prefix)) problems.add(["prefix"], "must be a plain path, such as ci/allot");
  for (const field of ["endpoint", "publicEndpoint"] as const) {
    if (storage[field] && !isEndpoint(storage[field]))
      problems.add([field], "must be a URL such as https://s3.example:9000, with no keys in it");
  }
}

export function isEndpoint(text: string): boolean {
  return /^https?:\/\/[^@?#\s]+$/i.test(text) && URL.canParse(text);
}
