// Spares a request for each record. An entry counts only while the store's own list shows its key unchanged, so the
// index may be lost or stale, and other writers need not know of it.
import * as z from "zod";
import { forEachConcurrently } from "../base/concurrency.js";
import { LifeboatError } from "../base/problem.js";
import { readWhole, type Store } from "../store/store.js";
import type { StoredKey } from "../store/stored-key.js";
import { gzipJson, readGzipJson } from "./gzip-json.js";
import { ownFolder } from "./layout.js";

/** Contents by key, in Latin-1, which keeps every byte. */
export type KnownRecords = Map<string, [stamp: string, content: string]>;

export interface IndexUse {
  /** Bring the store's index up to date. A run that promises to write nothing leaves this out. */
  updatesIndex?: boolean;
  /** For a process that asks again and again. It is kept up to date. */
  known?: KnownRecords;
}

const indexSchema = z.array(z.tuple([z.string(), z.tuple([z.string(), z.string()])]));
// Fewer are read about as quickly one by one.
const leastIndexed = 20;
const mostIndexedBytes = 64 << 10;
// These may be true of one key alone: a policy, a KMS key, a storage class.
const ofOneKey = ["backup-damaged", "store-denied", "store-failed"];

/** The content of each listed key that is still there, or why it cannot be read. */
export async function readRecords(
  store: Store,
  subject: "backups" | "restores" | "signatures",
  listed: StoredKey[],
  { updatesIndex, known = new Map() }: IndexUse,
): Promise<Map<string, Buffer | LifeboatError>> {
  const indexKey = `${ownFolder}index/${subject}.json.gz`;
  const isIndexed = listed.length >= leastIndexed;
  if (isIndexed && known.size === 0) for (const [key, entry] of await readIndex(store, indexKey)) known.set(key, entry);

  const records = new Map<string, Buffer | LifeboatError>();
  let isStale = false;
  await forEachConcurrently(listed, 16, async ({ key, stamp }) => {
    const [knownStamp, text = ""] = known.get(key) ?? [];
    if (knownStamp === stamp) return void records.set(key, Buffer.from(text, "latin1"));
    const content = await readWhole(store, key).catch(ownFailure);
    if (content) records.set(key, content);
    if (!Buffer.isBuffer(content) || content.length > mostIndexedBytes) return;
    known.set(key, [stamp, content.toString("latin1")]);
    isStale = true;
  });
  for (const key of known.keys()) if (!records.has(key)) isStale = known.delete(key);
  if (isIndexed && isStale && updatesIndex)
    await store.overwrite(indexKey, await gzipJson([...known])).catch(ownFailureOrFull);
  return records;
}

async function readIndex(store: Store, key: string): Promise<z.output<typeof indexSchema>> {
  return indexSchema.safeParse(await readGzipJson(store, key).catch(ownFailure)).data ?? [];
}

function ownFailure(error: unknown): LifeboatError {
  if (error instanceof LifeboatError && ofOneKey.includes(error.problem.code)) return error;
  throw error;
}

function ownFailureOrFull(error: unknown): LifeboatError {
  return error instanceof LifeboatError && error.problem.code === "store-full" ? error : ownFailure(error);
}
