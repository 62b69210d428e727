import type { Journal } from "../base/journal.js";
import { LifeboatError } from "../base/problem.js";
import { idAsSeenFrom } from "../format/cluster-identity.js";
import { leadingToEarlier } from "../format/hidden-backups.js";
import type { ItemSet } from "../format/item-set.js";
import { savedVolumes } from "../format/saved-volumes.js";
import type { StoredBackup } from "../format/stored-backup.js";
import type { Cluster } from "../kube/cluster.js";
import type { RestoreRules } from "../spec/restore.js";
import { PasswordSecret } from "../volumes/kopia/password-secret.js";
import { Repositories } from "../volumes/kopia/repositories.js";
import type { RestoreSource } from "./run.js";

export interface SourceReading {
  cluster: Cluster;
  rules: RestoreRules;
  journal: Journal;
}

/** Reads a whole backup into `items`, and checks it, before anything is planned. */
export async function readSource(
  backup: StoredBackup,
  items: ItemSet,
  { cluster, rules, journal }: SourceReading,
): Promise<RestoreSource> {
  const { name, phase, store } = backup;
  const manifest = await leadingToEarlier(store, name, backup.manifest());
  // Some of Ark's records have no phase.
  if (!["Completed", "PartiallyFailed"].includes(phase) && !(backup.writer === "ark" && phase === "Unknown")) {
    throw new LifeboatError({
      code: "backup-unusable",
      message: `backup ${name} is ${phase}, so it cannot be restored`,
      remedy: "Use another backup.",
    });
  }
  if (phase === "PartiallyFailed") {
    journal.warn({
      code: "backup-partial",
      message: `backup ${name} is PartiallyFailed`,
      remedy: `\`lifeboat backup describe ${name}\` says what it lacks.`,
    });
  }
  journal.note(`reading backup ${name} from ${store.url}`);
  await leadingToEarlier(store, name, backup.readItems(items, journal, rules.encryption));
  const secret = new PasswordSecret(cluster, rules.engineNamespace);
  return {
    backupName: name,
    clusterId: await idAsSeenFrom(cluster, backup, [
      ...Object.values(rules.namespaceMapping ?? {}),
      ...items.namespaces(),
    ]),
    encrypted: manifest?.encrypted,
    items,
    volumes: await savedVolumes(backup, items),
    blocks: manifest?.blocks ?? [],
    needs: manifest?.needs,
    repositories: new Repositories(store, {
      given: rules.repositoryPassword,
      secret,
      encryption: rules.encryption,
      backup,
    }),
  };
}
