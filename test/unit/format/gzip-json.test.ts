import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { Journal } from "../../../engine/base/journal.js";
import { gzipJson } from "../../../engine/format/gzip-json.js";

const numbers = Array.from({ length: 2001 }, (_, index) => index);

test.each([[{ name: "a", absent: undefined, numbers, last: [] }], [{ toJSON: () => ({ numbers }) }], [[]]])(
  "JSON that is gzipped in pieces is the same text",
  async (value) => expect(gunzipSync(await gzipJson(value)).toString()).toBe(JSON.stringify(value)),
);

test("a long log is one text", () => {
  const journal = new Journal();
  for (const number of numbers) journal.log(`line ${number}`);
  const text = gunzipSync(journal.gzippedLog()).toString();
  expect(text.match(/(?<=msg="line )\d+/g).map(Number)).toEqual(numbers);
});
