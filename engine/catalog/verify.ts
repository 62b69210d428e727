import type { RunControl } from "../base/journal.js";
import { counted, hasCode, problemOf } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { requireBackup } from "../format/backup-finder.js";
import { asOfRemedy } from "../format/hidden-backups.js";
import { type ItemSet, withItemSet } from "../format/item-set.js";
import { backupKeys } from "../format/layout.js";
import { hasData, publicVolume } from "../format/manifest.js";
import { refuseIfDeleted } from "../format/reading-lease.js";
import { savedVolumes } from "../format/saved-volumes.js";
import { refuseUntrusted } from "../format/signature.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { readSaved } from "../restore/plan/saved-object.js";
import { type VerifyOptions, verifySchema, type VerifySpec } from "../spec/catalog.js";
import { canDecrypt } from "../spec/encryption.js";
import type { RunResult, VolumeResult } from "../spec/result.js";
import { damageAmong, lossesAmong, summedKeys } from "./checks.js";
import { type DrillRecord, recordDrill } from "./drill-record.js";
import { type StoreSession, withStoreSession } from "./store-session.js";

export interface VerifyResult extends Omit<RunResult, "phase"> {
  /** `Failed` if anything is damaged or missing. `PartiallyFailed` if something could not be checked, or was never saved. */
  phase: "Completed" | "PartiallyFailed" | "Failed";
  /** What was checked, in words. */
  checks: string[];
  drill?: DrillRecord;
}

/** Checks that a backup is whole and that its volume data still exists. */
export function verifyBackup(options: VerifyOptions, control: RunControl = {}): Promise<VerifyResult> {
  const spec = parseOptions(verifySchema, options);
  return withStoreSession(spec, control, (session) =>
    withItemSet(async (items) => {
      const { journal } = session;
      const result: VerifyResult = {
        name: spec.name,
        phase: "Completed",
        warnings: journal.warnings,
        errors: journal.errors,
        volumes: [],
        checks: [],
      };
      try {
        await verify(session, spec, items, result);
      } catch (error) {
        if (!hasCode(error, "backup-damaged", "backup-untrusted")) throw error;
        journal.error(error.problem);
      }
      const isDamage = ({ code }: { code: string }): boolean => code !== "not-checked" && code !== "backup-partial";
      if (!journal.errors.some(isDamage)) return { ...result, phase: journal.phase };
      await refuseIfDeleted(session.store, spec.name);
      if (!result.drill) await followUpDamage(session, spec);
      return { ...result, phase: "Failed" };
    }),
  );
}

/** Notes that the drill which was asked for did not pass, and leads to the bucket's versions. */
async function followUpDamage({ store, journal }: StoreSession, { name, drill }: VerifySpec): Promise<void> {
  const record = { at: new Date().toISOString(), passed: false, compared: 0, errors: journal.errors };
  if (drill) await recordDrill({ store, name }, record).catch(() => undefined);
  const key = backupKeys(name).record;
  // Only advice, which credentials without the right to list versions must do without.
  const versions = (await store.history?.versions(key).catch(() => undefined)) ?? [];
  const first = versions.findLast((version) => version.key === key && !version.isDeletion);
  if (!first || first.id === "null") return;
  const message = `what is wrong with backup ${name} may have been done to it since`;
  journal.warn({ code: "earlier-version", message, remedy: asOfRemedy(first.writtenAt) });
}

async function verify(session: StoreSession, spec: VerifySpec, items: ItemSet, result: VerifyResult): Promise<void> {
  const { journal } = session;
  const backup = await requireBackup(session.store, spec.name);
  await refuseUntrusted(backup, spec.trustedSigners);
  if (spec.trustedSigners) result.checks.push("its signature, against the trusted keys");
  const manifest = await backup.manifest();
  const isSealed = manifest?.encrypted && !canDecrypt(spec.encryption) && !spec.drill;
  // A damaged age header reads like a wrong key, so an encrypted archive's sum is checked by itself.
  if (manifest) result.checks.push(await checkSums(session, backup, !manifest.encrypted));
  else
    journal.warn({
      code: "no-checksums",
      message: `${backup.writer === "ark" ? "Ark" : "Velero"} stores no checksums, so only the form of its files is checked`,
    });
  if (manifest?.encrypted && journal.errors.length > 0) return;
  if (isSealed)
    journal.warn({
      code: "not-opened",
      message: "without its key, the archive is checked against its sum but not opened",
    });
  else result.checks.push(await checkObjects(session, spec, backup, items));
  if (backup.phase !== "Completed") {
    const code = backup.phase === "PartiallyFailed" || backup.writer === "ark" ? "backup-partial" : "backup-unusable";
    journal.error({
      code,
      message: `the backup itself is ${backup.phase}`,
      remedy: `\`lifeboat backup describe ${backup.name}\` says why.`,
    });
  }
  result.volumes = await checkVolumes(session, spec, backup, items, result.checks);
  if (spec.drill && journal.errors.every(({ code }) => code === "backup-partial")) {
    result.drill = await (await import("./drill.js")).drill(session, spec, backup, items);
    result.checks.push(`a drill restored and compared ${counted(result.drill.compared, "object")}`);
    if (result.drill.readySeconds !== undefined)
      result.checks.push(`the application was ready after ${result.drill.readySeconds}s`);
  }
}

/** With `opensArchive`, the tarball is left for the reading that follows, which checks its sum too. */
async function checkSums(
  { journal, store }: StoreSession,
  backup: StoredBackup,
  opensArchive: boolean,
): Promise<string> {
  const { folder, archive, manifest, signature } = backup.keys;
  const keys = await summedKeys(backup);
  const unread = keys.filter((key) => !opensArchive || key !== archive);
  for (const problem of await damageAmong(backup, unread)) journal.error(problem);
  for (const key of (await store.keys(folder)).filter((each) => ![...keys, manifest, signature].includes(each))) {
    journal.warn({ code: "stray-file", message: `${key} is no part of the backup` });
  }
  return `${keys.length} files against their SHA-256`;
}

async function checkObjects(
  { journal }: StoreSession,
  spec: VerifySpec,
  backup: StoredBackup,
  items: ItemSet,
): Promise<string> {
  await backup.readItems(items, journal, spec.encryption);
  const refs = items.refs();
  for (const ref of refs) {
    try {
      readSaved(items, ref, { served: [] });
    } catch (error) {
      journal.error(problemOf(error, "item-damaged", ref));
    }
  }
  const listed = Object.values((await backup.readJson<Record<string, string[]>>(backup.keys.resourceList)) ?? {}).flat()
    .length;
  if (refs.length < listed && backup.phase === "Completed") {
    journal.error({
      code: "backup-damaged",
      message: `its list names ${listed} objects, but its archive holds ${refs.length}`,
    });
  }
  return `${counted(refs.length, "object")} against ${refs.length === 1 ? "its path" : "their paths"}`;
}

async function checkVolumes(
  session: StoreSession,
  spec: VerifySpec,
  backup: StoredBackup,
  items: ItemSet,
  checks: string[],
): Promise<VolumeResult[]> {
  const volumes = await savedVolumes(backup, items);
  const withData = volumes.filter(hasData);
  const losses = await lossesAmong(session, backup, withData, spec.readData);
  for (const problem of losses) session.journal.error(problem);
  const found = withData.length - losses.length;
  if (found > 0)
    checks.push(`the data of ${counted(found, "volume")}${spec.readData ? ", with all copied files read" : " exists"}`);
  return volumes.map(publicVolume);
}
