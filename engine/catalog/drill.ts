import { sha256 } from "../base/digest.js";
import { type Fields, isFields, own } from "../base/object.js";
import { hasCode, LifeboatError, listSome, type Problem, problemOf } from "../base/problem.js";
import { cloneWith, deleteClone } from "../clone/clone.js";
import type { ItemSet } from "../format/item-set.js";
import { holdForReading } from "../format/reading-lease.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { changedPaths, comparable } from "../restore/plan/decide.js";
import { findExisting } from "../restore/plan/find-existing.js";
import { type Plan, wantedOf } from "../restore/plan/plan.js";
import type { RestoreRun } from "../restore/run.js";
import type { VerifySpec } from "../spec/catalog.js";
import { type DrillRecord, recordDrill } from "./drill-record.js";
import type { StoreSession } from "./store-session.js";

/** Restores a backup's namespaces under scratch names with nothing running, compares, and removes them again. */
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
  // The same for every drill of this backup, so that the next one removes what a killed one left.
  const id = sha256(`${backup.store.url} ${backup.name}`).slice(0, 10);
  const namespaces = items.namespaces();
  const { name, store, encryption, readData, drill: _asked, resourceTimeout, ...shared } = spec;
  const target = { ...shared, name: `drill-${id}` };
  const record: DrillRecord = { at: new Date().toISOString(), passed: false, compared: 0, errors: [] };
  journal.note(
    `drilling backup ${name} in ${namespaces.length} scratch namespaces${readData ? ", after reading its data" : ""}`,
  );
  try {
    const options = {
      ...target,
      source: { store, backupName: name },
      encryption,
      resourceTimeout,
      namespaceMapping: Object.fromEntries(
        namespaces.map((namespace, index) => [namespace, `lifeboat-drill-${id}-${index + 1}`]),
      ),
      maxReplicas: 0,
    };
    const inspect = async (run: RestoreRun, plan: Plan): Promise<void> =>
      void (record.compared = await compare(run, plan));
    if (namespaces.length > 0) record.errors = (await cloneWith(options, { signal }, { inspect })).errors;
  } catch (error) {
    if (signal.aborted || hasCode(error, "cluster-unreachable")) throw error;
    record.errors = [problemOf(error, "drill-failed")];
  } finally {
    await deleteClone({ ...target, ignoreNotFound: true }).catch((error: unknown) =>
      journal.error(problemOf(error, "cleanup-failed")),
    );
  }
  record.passed = record.errors.length === 0;
  for (const problem of record.errors) journal.error(problem);
  await recordDrill(backup, record).catch((error: unknown) => journal.warn(problemOf(error, "record-not-stored")));
  return record;
}

async function compare(run: RestoreRun, plan: Plan): Promise<number> {
  const unseen = new Set([...plan.steps.values()].filter(({ outcome }) => outcome === "created"));
  const total = unseen.size;
  const fail = (problem: Omit<Problem, "code">): void => run.journal.error({ code: "drill-differs", ...problem });
  await findExisting(run.cluster, [...unseen], plan.kinds, (step, live) => {
    unseen.delete(step);
    const { object: wanted } = wantedOf(plan, step);
    const comparison = { step, wanted, actions: plan.actionsFor(step.source, wanted.metadata) };
    const lost = missingFrom(comparable(live, comparison), comparable(wanted, comparison));
    if (Object.keys(lost).length > 0)
      fail({ object: step.source, message: `it came back different in ${listSome(changedPaths(lost), 3)}` });
  });
  for (const step of unseen) fail({ object: step.source, message: "it was restored, and then vanished" });
  return total;
}

/** The fields of `wanted` that `live` lacks or has otherwise. What the cluster added does not count. */
function missingFrom(live: Fields, wanted: Fields): Fields {
  const contains = (have: unknown, want: unknown): boolean => {
    if (Array.isArray(want))
      return want.every((element) => Array.isArray(have) && have.some((other) => contains(other, element)));
    return isFields(want)
      ? Object.keys(missingFrom(isFields(have) ? have : {}, want)).length === 0
      : (have ?? null) === want;
  };
  return Object.fromEntries(
    Object.entries(wanted).flatMap(([key, want]) => {
      const have = own(live, key);
      return contains(have, want) ? [] : [[key, isFields(have) && isFields(want) ? missingFrom(have, want) : true]];
    }),
  );
}
