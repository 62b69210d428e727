import { generateIdentity, identityToRecipient } from "age-encryption";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatDuration, parseDuration } from "../../../engine/base/duration.js";
import { includeExclude } from "../../../engine/base/glob.js";
import { Journal } from "../../../engine/base/journal.js";
import { parseJson, stringifyJson } from "../../../engine/base/json.js";
import { itemRef } from "../../../engine/base/object.js";
import { parseQuantity } from "../../../engine/base/quantity.js";
import { itemPath, parseItemPath } from "../../../engine/format/archive-path.js";
import { withItemSet } from "../../../engine/format/item-set.js";
import { StoredBackup } from "../../../engine/format/stored-backup.js";
import { formatSelector, matchesSelector, selectorSchema } from "../../../engine/spec/selector.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { configMap } from "../../support/objects.js";
import { storedBackup } from "../../support/stored.js";

fc.configureGlobal({ seed: 20_240_229, numRuns: 500 });
const holds = (...parts) => fc.assert(fc.property(...parts));
const textOf = (units, minLength, maxLength) => fc.string({ unit: fc.constantFrom(...units), minLength, maxLength });

describe("filters", () => {
  const name = textOf(["a", "b", "-", "a.b"], 1, 4);
  const pattern = textOf(["a", "b", "-", "a.b", "*", "?", "[ab]", "[a-c]"], 1, 4).filter(
    (text) => !text.includes("**"),
  );
  const matches = (text) => (glob) =>
    new RegExp(`^${glob.replaceAll(".", "\\.").replaceAll("?", ".").replaceAll("*", ".*")}$`).test(text);

  test("take what an include matches and no exclude does", () =>
    holds(
      fc.array(pattern, { maxLength: 3 }),
      fc.array(pattern, { maxLength: 2 }),
      fc.array(name),
      (included, excluded, names) => {
        const wanted = (text) =>
          (included.length === 0 || included.some(matches(text))) && !excluded.some(matches(text));
        expect(names.filter(includeExclude(included, excluded))).toEqual(names.filter(wanted));
      },
    ));
});

describe("quantities", () => {
  test("have the value of their suffix", () =>
    holds(fc.nat(8000), fc.nat(5), (amount, index) => {
      expect(parseQuantity(`${amount}${"KMGTPE"[index]}i`)).toBe(Number(BigInt(amount) << BigInt(10 * index + 10)));
      const decimal = Number(BigInt(amount) * 1000n ** BigInt(index + 1));
      expect([`${amount}${"kMGTPE"[index]}`, `${amount}e${3 * index + 3}`].map(parseQuantity)).toEqual([
        decimal,
        decimal,
      ]);
      expect(parseQuantity(`${amount * 1000}m`)).toBe(amount);
    }));

  test("are a number that is not negative, or nothing", () =>
    holds(textOf([..."019.+-eEiKMGm "], 0, 6), (text) => (parseQuantity(text) ?? 0) >= 0));
});

describe("durations", () => {
  test("are read as they were written", () =>
    holds(
      fc.nat(1e9),
      fc.nat(5000),
      (ms, times) => void expect(parseDuration(formatDuration(ms * times))).toBeCloseTo(ms * times, 2),
    ));

  test("are the sum of their terms", () => {
    const units = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
    holds(
      fc.array(fc.tuple(fc.nat(999), fc.constantFrom(...Object.keys(units))), { minLength: 1, maxLength: 5 }),
      (terms) => {
        expect(parseDuration(terms.flat().join(""))).toBe(
          terms.reduce((sum, [amount, unit]) => sum + amount * units[unit], 0),
        );
      },
    );
  });

  test("are refused unless Go would take them", () =>
    holds(
      textOf([..."015.smh- "], 0, 6),
      (text) => (parseDuration(text) !== undefined) === /^(0|((\d+\.?\d*|\.\d+)(ms|s|m|h))+)$/.test(text),
    ));
});

describe("selectors", () => {
  const key = fc.constantFrom("app", "in", "notin", "example.com/tier", "constructor");
  const value = fc.constantFrom("a", "b.c", "in", "");
  const labels = fc.dictionary(key, value, { maxKeys: 3 });
  const requirement = fc.oneof(
    fc.record({
      key,
      operator: fc.constantFrom("In", "NotIn"),
      values: fc.array(value, { minLength: 1, maxLength: 3 }),
    }),
    fc.record({ key, operator: fc.constantFrom("Exists", "DoesNotExist") }),
  );
  const selector = fc.record({
    matchLabels: fc.dictionary(key, value, { maxKeys: 2 }),
    matchExpressions: fc.array(requirement, { maxLength: 3 }),
  });

  function chooses({ matchLabels, matchExpressions }, given) {
    const held = new Map(Object.entries(given));
    const meets = ({ key, operator, values }) =>
      ({
        In: values?.includes(held.get(key)),
        NotIn: !values?.includes(held.get(key)),
        Exists: held.has(key),
        DoesNotExist: !held.has(key),
      })[operator];
    return (
      Object.entries(matchLabels).every(([key, value]) => held.get(key) === value) && matchExpressions.every(meets)
    );
  }

  test("choose as Kubernetes defines, whether typed or as text", () =>
    holds(selector, fc.array(labels, { minLength: 5 }), (typed, candidates) => {
      for (const form of [typed, selectorSchema.parse(formatSelector(typed))])
        expect(candidates.map((each) => matchesSelector(form, each))).toEqual(
          candidates.map((each) => chooses(typed, each)),
        );
    }));
});

describe("the archive", () => {
  const namespace = fc.constantFrom("shop", "cluster", "namespaces", "v1-preferredversion");
  const name = textOf([..."ab.:% é\n", ".json", "n".repeat(60)], 1, 4).filter((text) => text !== "." && text !== "..");
  const field = fc.oneof(fc.string(), fc.constantFrom("__proto__", "constructor", "toJSON", "isLosslessNumber"));
  const large = fc.bigInt(2n ** 53n, 2n ** 63n - 1n);
  const leaf = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.integer(),
    fc.boolean(),
    fc.constant(null),
    large,
    large.map((number) => -number),
  );
  const { json } = fc.letrec((again) => ({
    json: fc.oneof(
      { maxDepth: 3 },
      leaf,
      fc.array(again("json"), { maxLength: 3 }),
      fc.dictionary(field, again("json"), { maxKeys: 3, noNullPrototype: true }),
    ),
  }));

  test("gives each object a path that names it and no other", () =>
    holds(
      fc.option(namespace, { nil: undefined }),
      name,
      fc.constantFrom(undefined, "v1", "v2beta1"),
      fc.boolean(),
      (namespace, name, version, preferred) => {
        const place = {
          ref: itemRef("widgets.example.com", { namespace, name }),
          version,
          preferred: preferred || !version,
        };
        expect(parseItemPath(itemPath(place))).toEqual(place);
      },
    ));

  test("keeps any JSON, with every digit of its integers", () =>
    fc.assert(
      fc.property(
        json,
        (value) => void expect(Object.entries(parseJson(stringifyJson({ value })))).toEqual([["value", value]]),
      ),
      { numRuns: 3000 },
    ));

  test("gives back what was put in, plain or encrypted", async () => {
    const identity = await generateIdentity();
    const recipients = [await identityToRecipient(identity)];
    const object = fc
      .tuple(name, json, namespace)
      .map(([name, data, namespace]) => configMap(name, data, { namespace }));
    const objects = fc.uniqueArray(object, { selector: ({ metadata }) => JSON.stringify(metadata) });
    const roundTrip = fc.asyncProperty(objects, fc.boolean(), async (saved, isSealed) => {
      const stored = await storedBackup(saved, { encryption: isSealed ? { recipients } : undefined });
      const backup = await StoredBackup.find(new DirectoryStore(stored.store), stored.name);
      const journal = new Journal();
      await withItemSet(async (items) => {
        await backup.readItems(items, journal, { identities: [identity] });
        expect([new Set(items.objects("configmaps")), journal.warnings]).toEqual([new Set(saved), []]);
      });
    });
    await fc.assert(roundTrip, { numRuns: 40 });
  });
});
