import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonParts, parseJson, stringifyJson } from "../../../engine/base/json.js";
import { longLength } from "../../../engine/base/long-strings.js";

const plain = "aGk+/=".repeat(longLength / 2);
const odd = fc.constantFrom("", "", '"', "\\", "\n", "é", "😀", "<", "\u2028", "\x7f");
const long = fc.tuple(odd, odd, odd).map(([start, middle, end]) => start + plain + middle + plain + end);
const numbers = Array.from({ length: longLength }, (_, index) => index);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(long, fc.constantFrom(plain, "short", "", null, 1.5, 2n ** 62n + 1n, numbers)),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(fc.constantFrom("a", "b", "0", plain), tie("value"), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

test("JSON with long strings is read and written as any other", () => {
  const isTheSame = (given) => {
    const text = stringifyJson(given);
    return jsonParts(given).join("") === text && stringifyJson(parseJson(Buffer.from(text))) === text;
  };
  fc.assert(fc.property(value, isTheSame), { seed: 1, numRuns: 300 });
});

test("a long plain string is a part of its own, and the value stays as it was", () => {
  const secret = Object.freeze({ data: Object.freeze({ release: plain, quoted: `"${plain}` }) });
  expect(jsonParts(secret)).toEqual(['{"data":{"release":"', plain, `","quoted":"\\"${plain}"}}`]);
});

test("a field named __proto__ stays a field", () => {
  const text = `{"__proto__":{"a":"${plain}"},"b":{"__proto__":"${plain}"}}`;
  expect(jsonParts(parseJson(Buffer.from(text))).join("")).toBe(text);
});

test.each([
  ["cut short", `{"a":"${plain}`],
  ["without its end", `{"a":"${plain}"`],
  ["with a raw line break", `{"a":"${plain}\n${plain}"}`],
  ["with text between strings", `["a"${plain}"b"]`],
])("JSON %s is refused", (_name, text) => {
  expect(() => parseJson(Buffer.from(text))).toThrow(SyntaxError);
});
