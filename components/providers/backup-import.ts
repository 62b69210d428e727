import type * as z from "zod";
import { milliseconds } from "../../engine/base/duration.js";
import type { Fields } from "../../engine/base/object.js";
import { LifeboatError, OptionsError } from "../../engine/base/problem.js";
import { describeBackup } from "../../engine/catalog/backups.js";
import { requireBackup } from "../../engine/format/backup-finder.js";
import { extraBackupOptions, type StoredRecord, veleroBackupOptions } from "../../engine/format/record.js";
import { recordedOptions } from "../../engine/format/recorded-filters.js";
import { withoutZeroValues } from "../../engine/server/api/specs.js";
import { backupFields } from "../../engine/spec/backup.js";
import { storeSchema } from "../../engine/spec/store.js";
import { useStore } from "../../engine/store/open.js";
import type { BackupState } from "./backup.js";
import { decisiveInputs, type Inputs, outputsOf, pick, plain, sameValue } from "./lifecycle.js";
import { reported, say } from "./reporting.js";

/** The resource that would have made the backup that `STORE#NAME` names. With these inputs, it runs nothing. */
export async function importBackup(id: string, resourceName: string): Promise<{ inputs: Inputs; state: BackupState }> {
  const [, store, name] = /^(.+)#([^#]+)$/s.exec(id) ?? [];
  if (!store || !name)
    throw new OptionsError("the id of a backup is its store, # and its name", "Write s3://bucket/prefix#nightly-1.");
  const [found, { record }] = await reported(
    { resourceName },
    async (control) =>
      [
        await describeBackup({ store, name }, control),
        await useStore(storeSchema.parse(store), control, (opened) => requireBackup(opened, name)),
      ] as const,
  );
  if (found.phase !== "Completed" && found.phase !== "PartiallyFailed")
    throw new LifeboatError({
      code: "backup-unusable",
      message: `backup ${name} is ${found.phase}, so it cannot be restored`,
    });

  const allowPartial = found.phase === "PartiallyFailed" || undefined;
  const inputs: Inputs = plain({ ...importedOptions(record), store, backupName: name, allowPartial, resourceName });
  if (found.encrypted)
    say(
      inputs,
      `warning: backup ${name} is encrypted. Later ones are not, until you add \`encryption\`, which makes one.`,
    );
  const { uid: backupUid, clusterId, itemCount, startedAt, expiresAt } = found;
  const state = {
    ...inputs,
    ...outputsOf({ ...found, phase: found.phase }),
    ...{ backupName: name, backupUid, backupStore: store, clusterId, itemCount, startedAt, expiresAt },
    availability: Date.parse(expiresAt ?? "") < Date.now() ? "expired" : "available",
    ranWith: decisiveInputs(inputs),
    given: { backupName: name },
  };
  return { inputs, state: plain(state) as BackupState };
}

/** The options in a backup's record, as a person would have written them: without defaults, and "24h" for "24h0m0s". */
export function importedOptions(record: StoredRecord): Fields {
  const ours = recordedOptions(record);
  const stated = {
    ...pick(withoutZeroValues(record.spec), veleroBackupOptions),
    ...pick({ ...ours }, [...extraBackupOptions, "engineNamespace"]),
    // Namespaces that were chosen by label stand in the spec by name.
    ...(ours.stated && pick(ours.stated, ["includedNamespaces", "excludedNamespaces"])),
  };
  const options = Object.entries(stated).flatMap(([name, value]): [string, unknown][] => {
    const field = (backupFields as Record<string, z.ZodType>)[name];
    // An encrypted backup's record hides its hooks' commands, and Velero's may say what we do not implement.
    if (value === undefined || !field?.safeParse(value).success) return [];
    const fallback: unknown = name === "includedNamespaces" && !ours.stated ? ["*"] : field.safeParse(undefined).data;
    if (typeof value !== "string" || !/^ttl$|timeout$/i.test(name))
      return sameValue({ value }, { value: fallback }) ? [] : [[name, value]];
    return milliseconds(value) === milliseconds(String(fallback))
      ? []
      : [[name, value.replace(/(?<=[hm])(0m)?0s$/, "")]];
  });
  return Object.fromEntries(options);
}
