import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson } from "../../../engine/base/json.js";
import { parsedPage, rawPage } from "../../../engine/kube/list-page.js";

const trickyText = fc.string({ unit: fc.constantFrom(...'"\\{}[]:,é😀 a', "items", "metadata", "labels") });
const anything = fc.oneof(fc.jsonValue(), fc.dictionary(trickyText, fc.array(trickyText)), trickyText);
const member = fc.record(
  {
    spec: anything,
    items: anything,
    metadata: fc.record(
      {
        managedFields: anything,
        labels: fc.dictionary(trickyText, trickyText),
        name: trickyText,
        namespace: trickyText,
      },
      { requiredKeys: ["name"] },
    ),
    kind: fc.constant("Widget"),
    labels: anything,
  },
  { requiredKeys: ["metadata"] },
);
const list = fc.record({
  items: fc.option(fc.array(member)),
  kind: fc.constant("WidgetList"),
  metadata: fc.record({ shardInfo: fc.record({ selector: trickyText }), continue: trickyText }),
  other: anything,
});
const nameOf = ({ metadata: { name, namespace, labels } }) => ({ name, namespace, labels });

test("a raw page holds the same objects as a parsed one, however it is indented", () => {
  fc.assert(
    fc.property(list, fc.constantFrom(0, 2), (page, indent) => {
      const body = Buffer.from(JSON.stringify(page, null, indent));
      const [raw, parsed] = [rawPage(body, "v1"), parsedPage(body, "v1")];
      expect(raw.token).toBe(parsed.token);
      expect(raw.items.map(nameOf)).toEqual(parsed.items.map(nameOf));
      expect(raw.items.map(({ json }) => parseJson(json))).toEqual(parsed.items);
    }),
  );
});

test("a raw page keeps the server's spelling, and adds the type", () => {
  const body = '{"kind":"SecretList","items":[{"metadata":{"name":"a"},"n":9007199254740993,"f":1.0,"s":"\\u003c"}]}';
  expect(rawPage(Buffer.from(body), "v1").items[0].json.toString()).toBe(
    '{"apiVersion":"v1","kind":"Secret","metadata":{"name":"a"},"n":9007199254740993,"f":1.0,"s":"\\u003c"}',
  );
});

test("a page that is cut short anywhere is refused", () => {
  const body = Buffer.from('{"kind":"XList","items":[{"metadata":{"name":"a"},"spec":{"b":["}\\"]"]}}],"metadata":{}}');
  for (let length = 0; length < body.length; length++)
    expect(() => rawPage(body.subarray(0, length), "v1"), `at ${length}`).toThrow(SyntaxError);
});
