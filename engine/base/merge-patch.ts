import { isDeepStrictEqual } from "node:util";
import { type Fields, isFields, own } from "./object.js";

/** The JSON merge patch that turns `from` into `to`. Empty if they are equal. */
export function mergePatchBetween(from: Fields, to: Fields): Fields {
  const keys = new Set([...Object.keys(from), ...Object.keys(to)]);
  return Object.fromEntries(
    [...keys].flatMap((key) => {
      const [before, after] = [own(from, key), own(to, key)];
      if (isDeepStrictEqual(before, after)) return [];
      return [[key, isFields(before) && isFields(after) ? mergePatchBetween(before, after) : (after ?? null)]];
    }),
  );
}

/** RFC 7386. The libraries for it drop keys such as `constructor`, which a ConfigMap may have. */
export function applyMergePatch(target: unknown, patch: unknown): unknown {
  if (!isFields(patch)) return structuredClone(patch);
  const merged = new Map(Object.entries(isFields(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, applyMergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}
