import { parse, stringify } from "lossless-json";

// 2^53 has 16 digits. The native functions are several times faster, so they get every text without such a number.
const longNumber = /(?:^|[:,[])\s*-?\d{16}/;

/** Parses JSON, giving integers that a double would round as `bigint`s. */
export function parseJson<T = unknown>(source: string | Buffer): T {
  const text = source.toString();
  if (!longNumber.test(text)) return JSON.parse(text) as T;
  return parse(text, null, { parseNumber: exactNumber }) as T;
}

export function stringifyJson(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, null, indent);
  } catch {
    return stringify(value, null, indent) ?? "null";
  }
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
