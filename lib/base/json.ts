/** One JSON value, which is passed on without being looked into. */
export type JsonText = string;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The order of fields counts. Decoding gives equal values the same fields in the same order. */
export function isSame<Value>(a: Value, b: Value): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
