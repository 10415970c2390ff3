// Labels and names, indexed both ways. A label that few workers have, such as `host=…`, gives none a profile of its own.

import type { Labels } from "../../model/resources.js";
import type { Pool, Tag } from "../common/entities.js";

/** So many workers are quicker to look at one by one than to give a profile. */
const FEW = 16;

/** No label holds a line feed. */
const keyOf = (name: string, value: string): string => `${name}\n${value}`;

/** The name comes first, since it is the rarest. */
export function tagsIn(pool: Pool, workerName: string | undefined, labels: Labels): Tag[] {
  const keys = Object.entries(labels).map(([name, value]) => keyOf(name, value));
  return (workerName === undefined ? keys : [keyOf("", workerName), ...keys]).map((key) => {
    const tag = pool.tags.get(key) ?? { key, workers: new Set(), kinds: new Set(), isCommon: false };
    pool.tags.set(key, tag);
    return tag;
  });
}

export function commonLabels(pool: Pool, labels: Labels): Labels {
  return Object.fromEntries(
    Object.entries(labels).filter(([name, value]) => pool.tags.get(keyOf(name, value))?.isCommon),
  );
}

/** It then stays common for as long as it is known, so that profiles do not change with each job. */
export function hasBecomeCommon({ isCommon, workers, kinds }: Tag): boolean {
  return !isCommon && kinds.size > 0 && workers.size > FEW;
}

export function forgetIfUnused(pool: Pool, tag: Tag): void {
  if (tag.workers.size + tag.kinds.size === 0) pool.tags.delete(tag.key);
}
