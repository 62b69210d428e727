import { parse, stringify } from "lossless-json";
import { longLength, parseAroundLongStrings, stringifyAroundLongStrings } from "./long-strings.js";

/** Parses JSON, giving integers that a double would round as `bigint`s. */
export function parseJson<T = unknown>(source: string | Buffer): T {
  const around = typeof source !== "string" && source.length > longLength && parseAroundLongStrings(source, parseJson);
  if (around) return around as T;
  const text = source.toString();
  // The native function is several times faster, and right unless it has met such a number.
  const value = JSON.parse(text) as T;
  return hasHugeNumber(value) ? (parse(text, null, { parseNumber: exactNumber }) as T) : value;
}

function hasHugeNumber(root: unknown): boolean {
  const unseen: object[] = [[root]];
  for (let next = unseen.pop(); next; next = unseen.pop()) {
    for (const value of Array.isArray(next) ? (next as unknown[]) : (Object.values(next) as unknown[])) {
      if (typeof value === "object" && value) unseen.push(value);
      else if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) return true;
    }
  }
  return false;
}

export function stringifyJson(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, null, indent);
  } catch {
    return stringify(value, null, indent) ?? "null";
  }
}

/** The same text, in parts that are never joined to one string. */
export function jsonParts(value: unknown): string[] {
  return stringifyAroundLongStrings(value, stringifyJson);
}

/** A deep copy of parsed JSON, several times faster than `structuredClone`, which also copies every string. */
export function copyJson<T>(value: T): T {
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(copyJson) as T;
  // Spreading keeps a key named `__proto__` as data.
  const copy = { ...value } as Record<string, unknown>;
  for (const key in copy) if (typeof copy[key] === "object") copy[key] = copyJson(copy[key]);
  return copy as T;
}

export function exactNumber(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(digits) ? number : BigInt(digits);
}
