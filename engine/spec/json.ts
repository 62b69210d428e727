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

export function exactNumber(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) || !/^-?\d+$/.test(digits) ? number : BigInt(digits);
}
