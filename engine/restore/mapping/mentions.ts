import { childPath, stringsIn } from "../../base/field-path.js";
import type { ItemRef, KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import type { Mention } from "../../spec/result.js";
import { isHelmRelease } from "./helm.js";

/** Finds any of these namespaces or hosts as a whole word. */
export function namePattern(names: string[]): RegExp | undefined {
  const alternatives = names
    .map((name) => name.replace(/^\*\./, "").replaceAll(".", "\\."))
    .sort((a, b) => b.length - a.length);
  return names.length > 0 ? new RegExp(`(?<![A-Za-z0-9-])(?:${alternatives.join("|")})(?![A-Za-z0-9-])`) : undefined;
}

const ignoredPaths = new Set([
  "apiVersion",
  "kind",
  "metadata.name",
  childPath("metadata.annotations", marks.lastApplied),
]);

/** Notes where an object has an old name, so that `remaining` can say which of those places the mapping left alone. */
export function mentionsIn(
  object: KubeObject,
  resource: string,
  names: RegExp,
): { remaining(mapped: KubeObject, ref: ItemRef): Mention[] } {
  const found = new Map<string, { text: string; name: string }>();
  for (const [path, text] of isHelmRelease(object, resource) ? [] : stringsIn(object)) {
    const isEncoded = resource === "secrets" && /^data[.[]/.test(path);
    const name = ignoredPaths.has(path)
      ? undefined
      : names.exec(isEncoded ? Buffer.from(text, "base64").toString() : text)?.[0];
    if (name) found.set(path, { text, name });
  }
  return {
    remaining: (mapped, ref) =>
      [...stringsIn(found.size > 0 ? mapped : {})].flatMap(([path, text]) => {
        const before = found.get(path);
        return before?.text === text ? { object: ref, path, name: before.name } : [];
      }),
  };
}
