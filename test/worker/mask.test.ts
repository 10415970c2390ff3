import fc from "fast-check";
import { expect, test } from "vitest";
import { Mask, MaskedStream } from "../../lib/agent/mask.js";
import { forAll } from "../support/seeded.js";

const base64 = (text) => Buffer.from(text).toString("base64");
const wrapped = (text, width) => text.replace(new RegExp(`.{${width}}`, "g"), "$&\r\n");

function inPieces(values, bytes, cuts) {
  const stream = new MaskedStream(new Mask(values));
  const places = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return Buffer.concat([
    ...places.slice(1).map((end, index) => stream.push(bytes.subarray(places[index], end))),
    stream.end(),
  ]);
}

test.for([
  ["hunter22", "a hunter22, hunter22hunter22 hunter2", "a ***, ****** hunter2"],
  ["ab", "cab", "c***"],
  ["K7M/DENG+b (x)!é", "K7M/DENG%2Bb%20%28x%29%21%C3%A9 K7M%2FDENG%2Bb+%28x%29%21%C3%A9", "*** ***"],
  ["K7M/DENG+b (x)!é", "K7M%2fDENG%2bb%20%28x%29%21%c3%a9 K7M/DENG+b%20(x)!%C3%A9", "*** ***"],
  ["a/b&c=é", "a/b&c=\\u00e9 a\\/b&c=\\u00e9 a/b\\u0026c=é", "*** *** ***"],
  ["first line12\nsecond line1\n", base64("first line12 second line1"), "***IH***Q=="],
  ['p@ss "wörd"', 'url p%40ss%20%22w%C3%B6rd%22 json "p@ss \\"wörd\\""', 'url *** json "***"'],
  ['{\n  "key": "abcdef"\n}', '{ "key": "abcdef" } {', "{ *** } {"],
  ["first line\nsecond line\n", "first line\r\nsecond line\r\n> second line", "***\r\n> ***"],
  ["hunter22", `${base64("hunter22")} ${base64("hunter22\n")}`, "*** ***"],
])("%j is hidden in %j", ([value, text, shown]) => {
  expect(new Mask([value]).over(text)).toBe(shown);
});

test("no six characters of a value show, however it is encoded, wrapped and cut", () => {
  const value = fc.stringMatching(/^[a-zA-Z0-9+/=_é]{12,120}$/).filter((text) => new Set(text).size > 6);
  const cases = fc.tuple(value, fc.nat(2), fc.boolean(), fc.integer({ min: 4, max: 80 }), fc.array(fc.nat()));
  forAll(cases, 500, ([secret, shift, isEncoded, width, cuts]) => {
    const form = isEncoded ? base64(`${"#".repeat(shift)}${secret}`) : secret;
    const shown = inPieces([secret, "other one"], Buffer.from(wrapped(`<<<${form}>>>`, width)), cuts).toString();
    expect(shown.replace(/\r|\n/g, "")).toMatch(/^<<<[^*]{0,6}\*+[^*]{0,4}>>>$/);
  });
});

test("output without a secret comes through byte for byte, and a finished line at once", () => {
  forAll(fc.tuple(fc.uint8Array({ maxLength: 300 }), fc.array(fc.nat())), 200, ([bytes, cuts]) => {
    expect(inPieces(["a long enough secret"], Buffer.from(bytes), cuts)).toEqual(Buffer.from(bytes));
  });
  const stream = new MaskedStream(new Mask(["yellow submarine"]));
  expect(["ready\n", "ye", "s"].map((text) => `${stream.push(Buffer.from(text))}`)).toEqual(["ready\n", "", "yes"]);
});
