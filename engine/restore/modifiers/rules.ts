import { isDeepStrictEqual } from "node:util";
import picomatch from "picomatch";
import { RE2JS } from "re2js";
import { applyPatch, type Operation, Pointer } from "rfc6902";
import { includeExclude } from "../../base/glob.js";
import { applyMergePatch } from "../../base/merge-patch.js";
import { isFields, type ItemRef, type KubeObject } from "../../base/object.js";
import { LifeboatError, messageOf } from "../../base/problem.js";
import { coercePatchValue, type ModifierRule } from "../../spec/modifiers.js";
import { matchesSelector } from "../../spec/selector.js";
import { applyStrategicPatch, type PatchSchema } from "./strategic.js";

type Test = (ref: ItemRef, object: KubeObject) => boolean;

/** Velero's resource modifiers. */
export class Modifiers {
  private readonly rules: { rule: ModifierRule; test: Test; number: number; used: boolean }[];

  constructor(
    rules: ModifierRule[],
    private readonly schemaOf: (object: KubeObject) => Promise<PatchSchema>,
  ) {
    this.rules = rules.map((rule, index) => ({
      rule,
      test: conditionTest(rule.conditions),
      number: index + 1,
      used: false,
    }));
  }

  /** The numbers of the rules that no object has matched. */
  get unused(): number[] {
    return this.rules.filter(({ rule, used }) => !used && !rule.optional).map(({ number }) => number);
  }

  /** Returns `original` itself if no rule matches, and never changes it: each rule's conditions see it unpatched. */
  async apply(ref: ItemRef, original: KubeObject): Promise<KubeObject> {
    let object = original;
    for (const entry of this.rules.filter(({ test }) => test(ref, original))) {
      entry.used = true;
      try {
        object = (await this.patched(structuredClone(object), entry.rule)) ?? object;
        if (!isFields(object.metadata) || typeof object.metadata.name !== "string")
          throw new Error("it leaves the object without a name");
      } catch (error) {
        const message = `modifier rule ${entry.number} cannot be applied: ${messageOf(error)}`;
        throw new LifeboatError({
          code: "modifier-failed",
          message,
          remedy: "Correct the rule, or narrow its conditions.",
        });
      }
    }
    return object;
  }

  private async patched(copy: KubeObject, rule: ModifierRule): Promise<KubeObject | undefined> {
    let object: unknown = copy;
    for (const { patchData } of rule.mergePatches ?? []) object = applyMergePatch(object, patchData);
    for (const { patchData } of rule.strategicPatches ?? [])
      object = applyStrategicPatch(object, patchData, await this.schemaOf(copy));
    for (const { operation, from, path, value = "" } of rule.patches ?? []) {
      if (operation === "test" && !holdsAt(object, path, value)) return undefined;
      const [failure] =
        operation === "test"
          ? []
          : applyPatch(object, [{ op: operation, from, path, value: coercePatchValue(value) } as Operation]);
      if (failure) throw new Error(`${operation} finds nothing at ${"path" in failure ? failure.path : path}`);
    }
    return object as KubeObject;
  }
}

function holdsAt(object: unknown, path: string, value: unknown): boolean {
  return isDeepStrictEqual(Pointer.fromJSON(path).get(object) ?? null, coercePatchValue(value));
}

function conditionTest({
  groupResource,
  namespaces,
  resourceNameRegex,
  labelSelector,
  matches = [],
}: ModifierRule["conditions"]): Test {
  // Dots divide a resource's name as slashes do a path, except that `**` may also stand within a part.
  const glob = picomatch.makeRe(groupResource.replaceAll(".", "/").replaceAll("**", "\u0001"), { fastpaths: false });
  const resourcePattern = new RegExp(glob.source.replaceAll("\u0001", ".*"));
  const inNamespaces = includeExclude(namespaces);
  const namePattern = resourceNameRegex && RE2JS.compile(resourceNameRegex);
  return (ref, object) =>
    resourcePattern.test(ref.resource.replaceAll(".", "/")) &&
    (!ref.namespace || inNamespaces(ref.namespace)) &&
    (!namePattern || namePattern.matcher(ref.name).find()) &&
    matchesSelector(labelSelector, object.metadata.labels) &&
    matches.every(({ path, value }) => holdsAt(object, path, value));
}
