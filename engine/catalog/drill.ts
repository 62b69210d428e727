import type { ProgressEvent } from "../base/journal.js";
import { counted, hasCode, LifeboatError, OptionsError, type Problem, problemOf } from "../base/problem.js";
import { cloneWith } from "../clone/clone.js";
import type { CloneExtras } from "../clone/make.js";
import { tryOut } from "../clone/steps/try-out.js";
import type { ItemSet } from "../format/item-set.js";
import { holdForReading } from "../format/reading-lease.js";
import type { StoredBackup } from "../format/stored-backup.js";
import type { VerifySpec } from "../spec/catalog.js";
import type { CloneResult } from "../spec/result.js";
import { freeDrillId, removeDrill } from "./drill-cleanup.js";
import { type DrillRecord, recordDrill } from "./drill-record.js";
import type { StoreSession } from "./store-session.js";

// These say nothing about the backup.
const outOfReach = ["cluster-unreachable", "store-unreachable", "store-failed", "isolation-failed"];

/** Restores a backup's namespaces under scratch names, compares, and removes them again. Only with `start` do pods run. */
export async function drill(
  session: StoreSession,
  spec: VerifySpec,
  backup: StoredBackup,
  items: ItemSet,
): Promise<DrillRecord> {
  // Two drills of one backup would remove each other's namespaces. No restore can have this name.
  const hold = await holdForReading(session.store, backup.name, "_drill");
  if (!hold) {
    const message = `another drill of backup ${backup.name} is running`;
    throw new LifeboatError({ code: "backup-in-use", message, remedy: "Try again when that has ended." });
  }
  return restoreAndCompare(session, spec, backup, items).finally(() => hold.release());
}

async function restoreAndCompare(
  { journal, signal }: StoreSession,
  spec: VerifySpec,
  backup: StoredBackup,
  items: ItemSet,
): Promise<DrillRecord> {
  const namespaces = items.namespaces();
  const { name, store, encryption, readData, drill: _asked, resourceTimeout, trustedSigners, ...rest } = spec;
  const { start, checks = [], isolate = {}, ...shared } = rest;
  const id = await freeDrillId(shared, `${backup.store.url} ${backup.name}`);
  const target = { ...shared, name: `drill-${id}` };
  const record: DrillRecord = { at: new Date().toISOString(), passed: false, compared: 0, errors: [] };
  journal.note(
    `drilling backup ${name} in ${counted(namespaces.length, "scratch namespace")}${readData ? ", after reading its data" : ""}`,
  );
  try {
    const options = {
      ...target,
      source: { store, backupName: name },
      encryption,
      trustedSigners,
      resourceTimeout,
      namespaceMapping: Object.fromEntries(
        namespaces.map((namespace, index) => [namespace, `lifeboat-drill-${id}-${index + 1}`]),
      ),
      ...(start ? { isolate } : { maxReplicas: 0 }),
      // For what a killed drill leaves. No clone expires while its run lives.
      ttl: "1h",
    };
    const started = Date.now();
    const afterwards: CloneExtras["afterwards"] = async (job, plan, proofMs) => {
      const readyAt = await tryOut(job, plan, checks);
      if (readyAt) record.readySeconds = Math.round((readyAt - started - proofMs) / 100) / 10;
    };
    const onProgress = (event: ProgressEvent): void => {
      if (event.type === "note") journal.note(event.message);
      if (event.type === "warning" && isUntried(event.problem)) journal.warn(event.problem);
    };
    if (namespaces.length > 0) {
      const result = await (start
        ? cloneWith(options, { signal, onProgress }, { afterwards })
        : cloneWith(options, { signal }, {}));
      Object.assign(record, { compared: result.counts.created, errors: [...result.errors, ...differencesIn(result)] });
    }
  } catch (error) {
    const isMistyped = checks.length > 0 && error instanceof OptionsError;
    if (signal.aborted || isMistyped || hasCode(error, ...outOfReach)) throw error;
    record.errors = [problemOf(error, "drill-failed")];
  } finally {
    const leftover = await removeDrill(shared, id);
    if (leftover) journal.warn(leftover);
  }
  record.passed = record.errors.length === 0;
  for (const problem of record.errors) journal.error(problem);
  if (!backup.store.asOf)
    await recordDrill(backup, record).catch((error: unknown) => journal.warn(problemOf(error, "record-not-stored")));
  return record;
}

/** A live drill that passes says nothing of these. */
function isUntried({ code }: Problem): boolean {
  return ["held-back", "volume-empty", "isolation-incomplete"].includes(code);
}

/** What a restore only warns of, a drill exists to find. */
function differencesIn({ warnings }: CloneResult): Problem[] {
  return warnings
    .filter(({ code }) => ["fields-dropped", "fields-changed", "not-read-back"].includes(code))
    .map((problem) => ({ ...problem, code: "drill-differs" }));
}
