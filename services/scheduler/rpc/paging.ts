import { LIMITS } from "../../../lib/model/limits.js";
import { Refusal } from "../../../lib/model/refusal.js";

export const NUMBER_TOKEN = /^\d{1,15}$/;

interface PageRequest {
  pageSize: number;
  pageToken: string;
}

export function pageOf({ pageSize, pageToken }: PageRequest, tokenForm: RegExp): { limit: number; token: string } {
  if (pageToken !== "" && !tokenForm.test(pageToken)) {
    throw new Refusal("INVALID_ARGUMENT", "pageToken: is not from a previous response");
  }
  return { limit: Math.min(pageSize || LIMITS.defaultPageSize, LIMITS.pageSize), token: pageToken };
}

/** Takes one item more than the page holds, which tells whether another page follows. */
export function cutPage<Item extends { id: string }>(
  items: Item[],
  limit: number,
): { items: Item[]; nextPageToken: string } {
  return { items: items.slice(0, limit), nextPageToken: items.length > limit ? (items[limit - 1]?.id ?? "") : "" };
}
