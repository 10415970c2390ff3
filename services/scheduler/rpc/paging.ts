// How a request selects a part of a list.

import type { Duration } from "@bufbuild/protobuf/wkt";
import { Refusal } from "../../../lib/base/refusal.js";
import { BOUNDS } from "../../../lib/model/bounds.js";
import { refuseProblems } from "../../../lib/model/problems.js";
import { fromDuration } from "../../../lib/wire/basics.js";

export const NUMBER_TOKEN = /^\d{1,15}$/;

interface PageRequest {
  pageSize: number;
  pageToken: string;
}

export function pageOf({ pageSize, pageToken }: PageRequest, tokenForm: RegExp): { limit: number; token: string } {
  if (pageToken !== "" && !tokenForm.test(pageToken)) {
    throw new Refusal("INVALID_ARGUMENT", "pageToken: is not from a previous response");
  }
  return { limit: Math.min(pageSize || BOUNDS.defaultPageSize, BOUNDS.pageSize), token: pageToken };
}

/** Takes one item more than the page holds, which tells whether another page follows. */
export function cutPage<Item extends { id: string }>(
  items: Item[],
  limit: number,
): { items: Item[]; nextPageToken: string } {
  return { items: items.slice(0, limit), nextPageToken: items.length > limit ? (items[limit - 1]?.id ?? "") : "" };
}

/** How far back to go, in milliseconds. */
export function sinceOf({ since }: { since?: Duration }, standardMs: number): number {
  const sinceMs = fromDuration(since) ?? standardMs;
  refuseProblems((problems) => problems.checkDuration(["since"], sinceMs));
  return sinceMs;
}
