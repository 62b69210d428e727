// Kubernetes' strategic merge patch, which merges the elements of some lists by a key.
import { isDeepStrictEqual } from "node:util";
import { type Fields, isFields, own } from "../../base/object.js";

/** What a kind's schema says of one field. */
export interface PatchSchema {
  /** Its list is merged, not replaced. */
  merges?: boolean;
  mergeKey?: string;
  /** For a list, the field of its elements. */
  field(name: string): PatchSchema;
}

const deleted = Symbol("deleted");

export function applyStrategicPatch(target: unknown, patch: unknown, schema: PatchSchema): unknown {
  if (Array.isArray(patch)) return mergeList(Array.isArray(target) ? target : [], patch, schema);
  if (!isFields(patch)) return patch;
  if (patch.$patch === "delete") return deleted;

  const merged = new Map(Object.entries(isFields(target) && patch.$patch !== "replace" ? target : {}));
  for (const [key, value] of Object.entries(patch).filter(([name]) => !name.startsWith("$"))) {
    const result = value === null ? deleted : applyStrategicPatch(merged.get(key), value, schema.field(key));
    if (result === deleted) merged.delete(key);
    else merged.set(key, result);
  }
  for (const [directive, values] of Object.entries(patch))
    if (Array.isArray(values)) applyDirective(merged, directive, values);
  return Object.fromEntries(merged);
}

function applyDirective(merged: Map<string, unknown>, directive: string, values: unknown[]): void {
  if (directive === "$retainKeys") for (const key of [...merged.keys()]) if (!values.includes(key)) merged.delete(key);
  const [name, field = ""] = directive.split("/");
  const list = merged.get(field);
  if (!Array.isArray(list)) return;
  const position = (element: unknown): number =>
    values.findIndex((value) =>
      isFields(value) && isFields(element)
        ? Object.keys(value).every((key) => value[key] === element[key])
        : value === element,
    );
  if (name === "$deleteFromPrimitiveList")
    merged.set(
      field,
      list.filter((element) => position(element) < 0),
    );
  if (name === "$setElementOrder") merged.set(field, inOrder(list, position));
}

function mergeList(target: unknown[], patch: unknown[], schema: PatchSchema): unknown[] {
  const isReplaceMark = (element: unknown): boolean =>
    isFields(element) && element.$patch === "replace" && Object.keys(element).length === 1;
  const elements = patch.filter((element) => !isReplaceMark(element));
  if (!schema.merges || elements.length < patch.length) return structuredClone(elements);

  const { mergeKey } = schema;
  const identity = (element: unknown): unknown => (mergeKey ? own(element as Fields, mergeKey) : element);
  const merged = [...target];
  for (const element of elements) {
    if (identity(element) === undefined) throw new Error(`an element of a list lacks its key, ${mergeKey}`);
    const at = merged.findIndex((other) => other !== deleted && isDeepStrictEqual(identity(other), identity(element)));
    merged[at < 0 ? merged.length : at] = applyStrategicPatch(merged[at], element, schema);
  }
  const inPatch = (element: unknown): number =>
    elements.findIndex((other) => isDeepStrictEqual(identity(other), identity(element)));
  const kept = merged.filter((element) => element !== deleted);
  const origin = (element: unknown): number =>
    target.findIndex((other) => isDeepStrictEqual(identity(other), identity(element)));
  return inOrder(kept, inPatch, origin);
}

/** As the API server orders: the named elements as named, each other one before the first that it preceded. */
function inOrder(
  list: unknown[],
  position: (element: unknown) => number,
  origin = (element: unknown): number => list.indexOf(element),
): unknown[] {
  const named = list.filter((element) => position(element) >= 0).sort((a, b) => position(a) - position(b));
  const others = list.filter((element) => position(element) < 0);
  const ordered = named.flatMap((element) => {
    const count = others.findIndex((other) => origin(other) > origin(element));
    return [...others.splice(0, count < 0 ? others.length : count), element];
  });
  return [...ordered, ...others];
}
