import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { parseJson, stringifyJson } from "../spec/json.js";
import { LifeboatError, messageOf } from "../spec/problem.js";
import { readWhole, type Store } from "../store/store.js";
import { limits } from "./limits.js";

export function gzipText(text: string): Promise<Buffer> {
  return promisify(gzip)(text);
}

export function gzipJson(value: unknown): Promise<Buffer> {
  return gzipText(stringifyJson(value));
}

export function damaged(what: string): LifeboatError {
  return new LifeboatError({ code: "backup-damaged", message: what, remedy: "Use another backup." });
}

export async function gunzipText(key: string, content: Buffer): Promise<string> {
  try {
    return (await promisify(gunzip)(content, { maxOutputLength: limits.sideFileBytes })).toString();
  } catch (error) {
    throw damaged(`${key} cannot be read (${messageOf(error)})`);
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
