import { sql } from "kysely";
import { addCount } from "../base/collections.js";
import { IS_REFERRED_TO } from "../store/retention.js";
import type { Database } from "../store/schema.js";

/** A count reads a row for each piece of every log, so it gets only so small a part of the database's time. */
const REST_FACTOR = 30;

/** The bytes that each class has stored: as last counted, with what has been added since. */
export class ClassBytes {
  byClass = new Map<string, number>();
  private nextCountAt = 0;
  private addedMeanwhile?: Map<string, number>;

  add(className: string, bytes: number): void {
    addCount(this.byClass, className, bytes);
    if (this.addedMeanwhile) addCount(this.addedMeanwhile, className, bytes);
  }

  async countIfDue(db: Database): Promise<void> {
    const startedAt = performance.now();
    if (startedAt < this.nextCountAt) return;
    const counts = new Map<string, number>();
    this.addedMeanwhile = counts;
    const { rows } = await sql<{ name: string; bytes: number }>`
      select class_name as name, sum(size)::float8 as bytes from blobs
      where class_name is not null and (check_at is null or ${IS_REFERRED_TO}) group by 1
      union all select class_name, sum(coalesce(size, length(data))) from output join jobs on jobs.id = job_id group by 1
    `.execute(db);
    for (const { name, bytes } of rows) addCount(counts, name, bytes);
    [this.byClass, this.addedMeanwhile] = [counts, undefined];
    this.nextCountAt = startedAt + REST_FACTOR * (performance.now() - startedAt);
  }
}
