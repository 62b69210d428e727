import { isDeepStrictEqual } from "node:util";
import { childPath } from "../base/field-path.js";
import { isFields, own } from "../base/object.js";

export interface FieldChange {
  path: string;
  /** Absent where the field was added, or is hidden. */
  before?: unknown;
  /** Absent where the field was removed, or is hidden. */
  after?: unknown;
  change: "added" | "removed" | "changed";
  /** The values belong to a Secret. */
  hidden?: boolean;
}

/** With `isHidden`, whole maps are taken apart down to their keys, so that no value can ride along in one. */
export function diffFields(
  before: unknown,
  after: unknown,
  isHidden?: (path: string) => boolean,
  path = "",
): FieldChange[] {
  if (isDeepStrictEqual(before, after)) return [];
  const isMap = (value: unknown): boolean => isFields(value) || value === undefined;
  if (isMap(before) && isMap(after)) {
    const [from, to] = [isFields(before) ? before : {}, isFields(after) ? after : {}];
    return [...new Set([...Object.keys(from), ...Object.keys(to)])]
      .sort()
      .flatMap((key) => diffFields(own(from, key), own(to, key), isHidden, childPath(path, key)));
  }
  if (Array.isArray(before) && Array.isArray(after)) {
    return Array.from({ length: Math.max(before.length, after.length) }, (_, index) =>
      diffFields(before[index], after[index], isHidden, childPath(path, index)),
    ).flat();
  }
  const change = before === undefined ? "added" : after === undefined ? "removed" : "changed";
  return [isHidden?.(path) ? { path, change, hidden: true } : { path, change, before, after }];
}
