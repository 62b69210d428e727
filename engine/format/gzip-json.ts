import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { createGunzip, createGzip, gunzip, gzip } from "node:zlib";
import { parseJson, stringifyJson } from "../base/json.js";
import { isFields } from "../base/object.js";
import { LifeboatError, messageOf } from "../base/problem.js";
import { formatBytes } from "../base/quantity.js";
import { readWhole, type Store } from "../store/store.js";
import { limits } from "./limits.js";

const pieceLength = 1000;

export function gzipText(text: string | Buffer): Promise<Buffer> {
  return promisify(gzip)(text);
}

export function gzipJson(value: unknown): Promise<Buffer> {
  return buffer(Readable.from(jsonPieces(value)).compose(createGzip()) as Readable);
}

/** A list of all of a run's objects is never one string. */
function* jsonPieces(value: unknown): Generator<string> {
  const fields = isFields(value) && typeof value.toJSON === "function" ? (value.toJSON as () => unknown)() : value;
  const isLong = (field: unknown): field is unknown[] => Array.isArray(field) && field.length > pieceLength;
  if (!isFields(fields) || !Object.values(fields).some(isLong)) {
    yield stringifyJson(fields);
    return;
  }
  let lead = "{";
  for (const [key, field] of Object.entries(fields).filter((entry) => entry[1] !== undefined)) {
    yield `${lead}${JSON.stringify(key)}:${isLong(field) ? "" : stringifyJson(field)}`;
    lead = ",";
    if (!isLong(field)) continue;
    for (let at = 0; at < field.length; at += pieceLength)
      yield (at === 0 ? "[" : ",") + stringifyJson(field.slice(at, at + pieceLength)).slice(1, -1);
    yield "]";
  }
  yield "}";
}

export function damaged(what: string): LifeboatError {
  return new LifeboatError({ code: "backup-damaged", message: what, remedy: "Use another backup." });
}

export async function gunzipText(key: string, content: Buffer): Promise<string> {
  try {
    // Deflate shrinks at most 1,032 times. What could be too large is measured before any of it is kept.
    if (content.length * 1032 > limits.sideFileBytes) await measure(content);
    return (await promisify(gunzip)(content, { maxOutputLength: limits.sideFileBytes })).toString();
  } catch (error) {
    throw damaged(`${key} cannot be read (${messageOf(error)})`);
  }
}

async function measure(content: Buffer): Promise<void> {
  let bytes = 0;
  for await (const chunk of createGunzip().end(content) as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > limits.sideFileBytes) throw new Error(`it expands to more than ${formatBytes(limits.sideFileBytes)}`);
  }
}

export function parseStoredJson<T>(key: string, text: string | Buffer): T {
  try {
    return parseJson<T>(text);
  } catch {
    throw damaged(`${key} is not JSON`);
  }
}

/** Undefined for a file that is absent or holds `null`. */
export async function readGzipJson<T>(store: Store, key: string): Promise<T | undefined> {
  const content = await readWhole(store, key);
  return content && (parseStoredJson<T | null>(key, await gunzipText(key, content)) ?? undefined);
}
