import { Journal } from "../base/journal.js";
import { formatProblem, LifeboatError, type Problem } from "../base/problem.js";
import { lostFileOf, type StoreContents } from "../format/backup-finder.js";
import { withItemSet } from "../format/item-set.js";
import { hasData } from "../format/manifest.js";
import { savedVolumes } from "../format/saved-volumes.js";
import { distrustOf } from "../format/signature.js";
import type { StoredBackup } from "../format/stored-backup.js";
import type { PruneSpec } from "../spec/retention.js";
import { describeLock } from "../store/history.js";
import { damageAmong, lossesAmong, summedKeys } from "./checks.js";
import { lastDrill } from "./drill-record.js";
import type { Examiner } from "./safe-retention.js";
import type { StoreSession } from "./store-session.js";

/** Answers retention's questions from the store. It needs no private key for the backups' own files. */
export function examinerOf(
  session: StoreSession,
  contents: StoreContents,
  { trustedSigners, dryRun }: PruneSpec,
): Examiner {
  const byName = new Map(contents.backups.map((backup) => [backup.name, backup]));
  const named = (name: string): StoredBackup => byName.get(name) as StoredBackup;
  return {
    distrustOf: trustedSigners && ((name) => distrustOf(named(name), trustedSigners)),
    async lockOf(name): Promise<string | undefined> {
      const lock = await session.store.lockOf?.(named(name).keys.record);
      return lock && describeLock(lock);
    },
    flawOf: (name) =>
      flawOf(session, named(name), dryRun).catch((error: unknown) => {
        session.signal.throwIfAborted();
        if (!(error instanceof LifeboatError)) throw error;
        return error.problem.code === "backup-damaged" ? error.problem : { ...error.problem, code: "not-checked" };
      }),
    hasContent: (name) => lostFileOf(named(name), contents) !== named(name).keys.archive,
  };
}

/** The cheapest first. */
async function flawOf(session: StoreSession, backup: StoredBackup, dryRun: boolean): Promise<Problem | undefined> {
  const drill = await lastDrill(backup);
  if (drill && !drill.passed) {
    const cause = drill.errors.slice(0, 1).map((problem) => `: ${formatProblem({ ...problem, remedy: undefined })}`);
    return { code: "drill-failed", message: `its last drill failed${cause.join("")}` };
  }
  const [damage] = await damageAmong(backup, await summedKeys(backup));
  if (damage) return damage;
  const volumes = await withItemSet(async (items) => {
    // Velero's and Ark's have no sums, but gzip has one.
    if (!(await backup.manifest())) await backup.readItems(items, new Journal());
    return savedVolumes(backup, items);
  });
  // A CSI snapshot is checked by importing it, which writes to the cluster.
  const checked = volumes.filter((volume) => hasData(volume) && !(dryRun && volume.csi));
  const losses = await lossesAmong(session, backup, checked, false);
  return losses.find(({ code }) => code !== "not-checked") ?? losses[0];
}
