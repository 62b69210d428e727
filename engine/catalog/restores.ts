import { Journal, type RunControl } from "../base/journal.js";
import type { Fields } from "../base/object.js";
import { LifeboatError, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { gunzipText, readGzipJson } from "../format/gzip-json.js";
import { restoreKeys } from "../format/layout.js";
import { readRecords } from "../format/record-index.js";
import { parseRestoreRecord } from "../format/restore-record.js";
import { fromVeleroResults, type VeleroResults } from "../format/side-files.js";
import { type NamedQuery, namedQuerySchema, type StoreQuery, storeQuerySchema } from "../spec/catalog.js";
import type { RestoreResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import { readWhole, type Store } from "../store/store.js";
import type { StoredKey } from "../store/stored-key.js";

export interface RestoreSummary {
  name: string;
  /** `Unknown` for one of Velero's, whose record is in its cluster and not in the store. */
  phase: string;
  backupName?: string;
  startedAt?: string;
  completedAt?: string;
  errorCount: number;
  warningCount: number;
  /** Velero's RestoreSpec, as recorded. */
  spec: Fields;
}

export type RestoreDescription = RestoreSummary &
  Pick<RestoreResult, "warnings" | "errors" | "volumes" | "items" | "mentions" | "undoBackup" | "timings">;

async function readRestore(store: Store, name: string): Promise<RestoreSummary | undefined> {
  const keys = restoreKeys(name);
  const content = await readWhole(store, keys.record);
  return content ? summaryOf(name, content) : (await store.info(keys.logs)) && unrecorded(name);
}

function unrecorded(name: string): RestoreSummary {
  return { name, phase: "Unknown", errorCount: 0, warningCount: 0, spec: {} };
}

function summaryOf(name: string, content: Buffer): RestoreSummary {
  const { spec, status } = parseRestoreRecord(name, content);
  return {
    name,
    phase: status.phase ?? "Unknown",
    backupName: spec.backupName as string,
    startedAt: status.startTimestamp ?? undefined,
    completedAt: status.completionTimestamp ?? undefined,
    errorCount: status.errors ?? 0,
    warningCount: status.warnings ?? 0,
    spec,
  };
}

/** One whose record cannot be read is left out, with a warning. */
export async function allRestores(store: Store, journal: Journal): Promise<RestoreSummary[]> {
  const listed = await store.list("restores/");
  const nameOf = (key: string): string => key.split("/")[1] ?? "";
  const filesOf = (file: "record" | "logs"): StoredKey[] =>
    listed.filter(({ key }) => key === restoreKeys(nameOf(key))[file]);
  const restores = new Map(filesOf("logs").map(({ key }) => [nameOf(key), unrecorded(nameOf(key))]));
  for (const [key, content] of await readRecords(store, "restores", filesOf("record"), { updatesIndex: true })) {
    const name = nameOf(key);
    try {
      if (content instanceof Error) throw content;
      restores.set(name, summaryOf(name, content));
    } catch (error) {
      restores.delete(name);
      journal.warn({
        code: "restore-damaged",
        message: `restore ${name} is passed over: ${problemOf(error, "restore-damaged").message}`,
        remedy: `Remove ${restoreKeys(name).folder} from the store.`,
      });
    }
  }
  return [...restores.values()].sort(
    (a, b) => (b.startedAt ?? "").localeCompare(a.startedAt ?? "") || b.name.localeCompare(a.name),
  );
}

/** Every restore recorded in a store, the newest first. */
export function listRestores(query: StoreQuery, { signal, onProgress }: RunControl = {}): Promise<RestoreSummary[]> {
  return useStore(parseOptions(storeQuerySchema, query).store, { signal }, (store) =>
    allRestores(store, new Journal(onProgress)),
  );
}

function withRestore<T>(
  query: NamedQuery,
  { signal }: RunControl,
  work: (store: Store, summary: RestoreSummary) => Promise<T>,
): Promise<T> {
  const { store: spec, name } = parseOptions(namedQuerySchema, query);
  return useStore(spec, { signal }, async (store) => {
    const summary = await readRestore(store, name);
    if (summary) return work(store, summary);
    throw new LifeboatError({
      code: "restore-not-found",
      message: `there is no restore named ${name} in ${store.url}`,
      remedy: "`lifeboat restore get` lists them.",
    });
  });
}

/** What became of each object in a recorded restore. */
export function describeRestore(query: NamedQuery, control: RunControl = {}): Promise<RestoreDescription> {
  return withRestore(query, control, async (store, summary) => {
    const keys = restoreKeys(summary.name);
    const result = await readGzipJson<RestoreResult>(store, keys.result);
    const { warnings, errors } = result ?? fromVeleroResults(await readGzipJson<VeleroResults>(store, keys.results));
    return {
      ...summary,
      warnings,
      errors,
      ...(result?.undoBackup && { undoBackup: result.undoBackup }),
      ...(result?.timings && { timings: result.timings }),
      volumes: result?.volumes ?? [],
      items: result?.items ?? [],
      mentions: result?.mentions ?? [],
    };
  });
}

/** The log of a recorded restore. */
export function restoreLogs(query: NamedQuery, control: RunControl = {}): Promise<string> {
  return withRestore(query, control, async (store, { name }) => {
    const key = restoreKeys(name).logs;
    const content = await readWhole(store, key);
    if (!content) throw new LifeboatError({ code: "log-not-found", message: `restore ${name} has no log` });
    return gunzipText(key, content);
  });
}
