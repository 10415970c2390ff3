/** `a=1 b=2`, with spaces, commas or semicolons between the pairs; or an object of JSON. */
export function parsePairs<Value>(
  text: string,
  parse: (text: string) => Value | undefined,
): Record<string, Value> | undefined {
  const pairs = text.startsWith("{")
    ? entriesIn(text)
    : text
        .split(/[\s,;]+/)
        .filter(Boolean)
        .map((pair) => /^([^=]+)=(.*)$/.exec(pair)?.slice(1) ?? []);
  const values = pairs.map(([name, value]) => [name, value === undefined ? undefined : parse(value)]);
  return values.some(([, value]) => value === undefined) ? undefined : Object.fromEntries(values);
}

function entriesIn(json: string): string[][] {
  try {
    return Object.entries(JSON.parse(json)).map(([name, value]) => [name, String(value)]);
  } catch {
    return [[]];
  }
}
