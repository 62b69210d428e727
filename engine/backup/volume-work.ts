import type { VolumeOwner } from "../format/velero-volumes-writer.js";
import { type BackupContent, readsAllFiles } from "../spec/backup.js";
import { canEncrypt, type Encryption } from "../spec/encryption.js";
import type { Store } from "../store/store.js";
import { PasswordSecret } from "../volumes/kopia/password-secret.js";
import { Repositories } from "../volumes/kopia/repositories.js";
import { FileCopier } from "../volumes/methods/files/copier.js";
import { Movers } from "../volumes/movers/movers.js";
import { VolumeProtector } from "../volumes/protector.js";
import type { VolumeRun } from "../volumes/run.js";
import type { VolumeWork } from "./run.js";

/** Puts together what saves the volumes of one backup, or of one live clone. */
export function prepareVolumeWork(
  run: VolumeRun,
  spec: BackupContent & { encryption?: Encryption },
  { name, uid }: { name: string; uid: string },
  store?: Store,
): VolumeWork & { repositories?: Repositories } {
  const secret = new PasswordSecret(run.cluster, spec.engineNamespace);
  const repositories =
    store && new Repositories(store, { given: spec.repositoryPassword, secret, encryption: spec.encryption });
  const copier = new FileCopier(run, new Movers(run), {
    repositories,
    backupUid: uid,
    secrecy: canEncrypt(spec.encryption) ? "sealed" : "plain",
    readAll: readsAllFiles(spec),
    parallel: spec.uploaderConfig?.parallelFilesUpload,
  });
  const identity = {
    name,
    uid,
    labels: { ...spec.metadata?.labels, ...spec.labels },
    annotations: { ...spec.metadata?.annotations, ...spec.annotations },
  };
  const owner: VolumeOwner = { ...spec, name, uid };
  return {
    protector: new VolumeProtector({ run, capture: spec, backup: identity, copier }),
    ledger: run.ledger,
    owner,
    repositories,
  };
}
