// Keeps long, plain strings, such as a Secret's base64, out of the JSON text around them. Each copy of one takes fresh
// pages from the system, which costs far more than reading it.
import { randomUUID } from "node:crypto";

export const longLength: number = 32 << 10;

const token = `long-string-${randomUUID()}`;
const escapedByUsOrGo = [...'"\\<>&'];
const quote = 34;

/** Parses with `parse` all but the long strings. Undefined if there are none, or if one was not a whole value. */
export function parseAroundLongStrings(json: Buffer, parse: (text: string) => unknown): unknown {
  const strings: string[] = [];
  let outline = "";
  let taken = 0;
  for (let at = longLength; at < json.length; at += longLength) {
    const [start, end] = [json.lastIndexOf(quote, at) + 1, json.indexOf(quote, at)];
    if (end < 0) break;
    at = end;
    if (end - start < longLength || json.subarray(start, end).includes("\\")) continue;
    const text = json.toString("latin1", start, end);
    if (!isPlain(text)) continue;
    outline += `${json.toString("utf8", taken, start)}${token}${strings.push(text) - 1}`;
    taken = end;
  }
  if (strings.length === 0) return undefined;

  let placed = 0;
  try {
    const value = mapStrings(parse(outline + json.toString("utf8", taken)), (text) => {
      const long = text.startsWith(token) ? strings[Number(text.slice(token.length))] : undefined;
      if (long) placed++;
      return long ?? text;
    });
    return placed === strings.length ? value : undefined;
  } catch {
    // What lay between two quotes may have been no string, but a long list of numbers.
    return undefined;
  }
}

/** What `stringify` gives, in parts, of which each long string is one. */
export function stringifyAroundLongStrings(value: unknown, stringify: (value: unknown) => string): string[] {
  const strings: string[] = [];
  const outline = stringify(
    mapStrings(value, (text) =>
      text.length < longLength || !isPlain(text) ? text : `${token}${strings.push(text) - 1}${token}`,
    ),
  );
  if (strings.length === 0) return [outline];
  return outline.split(token).map((part, index) => (index % 2 === 0 ? part : (strings[Number(part)] as string)));
}

/** One pattern for all of this would take four times as long. */
function isPlain(text: string): boolean {
  return !escapedByUsOrGo.some((character) => text.includes(character)) && !/[^ -~]/.test(text);
}

/** Copies only what is on the way to a string that changes. */
function mapStrings(value: unknown, change: (text: string) => string): unknown {
  if (typeof value === "string") return change(value);
  if (typeof value !== "object" || value === null) return value;
  const fields = value as Record<string, unknown>;
  let copy: Record<string, unknown> | undefined;
  for (const key in fields) {
    const changed = mapStrings(fields[key], change);
    if (changed === fields[key]) continue;
    copy ??= (Array.isArray(value) ? value.slice() : { ...value }) as typeof fields;
    copy[key] = changed;
  }
  return copy ?? value;
}
