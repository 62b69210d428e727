import { kubeTime } from "../../base/kube-time.js";
import { type Fields, own } from "../../base/object.js";
import { formatProblem, OptionsError } from "../../base/problem.js";
import { backupKeys, restoreKeys } from "../../format/layout.js";
import { unless } from "../../kube/api-error.js";
import { openStore } from "../../store/open.js";
import {
  type BackupObject,
  kinds,
  type LocationObject,
  phaseOf,
  type RestoreObject,
  type VeleroObject,
} from "../api/resources.js";
import type { Context } from "../context.js";
import { findLocation, storeOf, useLocation } from "../locations.js";
import { type Controller, forEachObject } from "../runtime/controller.js";
import { locationOfRestore } from "./restores.js";

type DownloadRequest = VeleroObject<{ target?: { kind?: string; name?: string } }>;

const urlLifetimeSeconds = 600;

const keysByTarget: Record<string, (name: string) => string> = {
  BackupContents: (name) => backupKeys(name).archive,
  BackupLog: (name) => backupKeys(name).logs,
  BackupResults: (name) => backupKeys(name).results,
  BackupResourceList: (name) => backupKeys(name).resourceList,
  BackupVolumeInfos: (name) => backupKeys(name).volumeInfo,
  BackupVolumeSnapshots: (name) => backupKeys(name).volumeSnapshots,
  BackupItemOperations: (name) => backupKeys(name).itemOperations,
  CSIBackupVolumeSnapshots: (name) => `${backupKeys(name).folder}${name}-csi-volumesnapshots.json.gz`,
  CSIBackupVolumeSnapshotContents: (name) => `${backupKeys(name).folder}${name}-csi-volumesnapshotcontents.json.gz`,
  RestoreLog: (name) => restoreKeys(name).logs,
  RestoreResults: (name) => restoreKeys(name).results,
  RestoreResourceList: (name) => restoreKeys(name).resourceList,
  RestoreVolumeInfo: (name) => restoreKeys(name).volumeInfo,
  RestoreItemOperations: (name) => `${restoreKeys(name).folder}restore-${name}-itemoperations.json.gz`,
};

/** Gives the `velero` command URLs for stored files. A missing file gets one too: the command waits for the 404. */
export function downloadController(context: Context): Controller {
  const { objects } = context;
  const reconcile = async (): Promise<void> =>
    forEachObject(context, (await objects.list<DownloadRequest>(kinds.downloads)).reverse(), async (request) => {
      const expiration = new Date(Date.parse(request.metadata.creationTimestamp ?? "") + urlLifetimeSeconds * 1000);
      if (expiration.getTime() < Date.now()) return objects.delete(kinds.downloads, request);
      if (["Processed", "Failed"].includes(phaseOf(request))) return;
      const answer = (status: Fields): Promise<unknown> =>
        objects.patch(kinds.downloads, request, { status: { ...status, expiration: kubeTime(expiration) } });
      try {
        await answer({ phase: "Processed", downloadURL: await urlFor(context, request) });
      } catch (error) {
        // The CRDs of Velero before 1.19 refuse this phase.
        if (error instanceof OptionsError)
          await unless([422], answer({ phase: "Failed", message: formatProblem(error.problem) }));
        throw error;
      }
    });
  return { name: "downloads", watches: [kinds.downloads], reconcile };
}

async function urlFor(context: Context, { spec }: DownloadRequest): Promise<string> {
  const { kind = "", name = "" } = spec?.target ?? {};
  let key = own(keysByTarget, kind)?.(name);
  if (!key) throw new OptionsError(`spec.target.kind: "${kind}" is not a kind of file`);
  const location = await locationOf(context, kind.startsWith("Restore"), name);
  if (kind === "BackupContents") {
    // The server never hands out what it has decrypted. `age` opens this file.
    const { encryptedArchive } = backupKeys(name);
    if (await useLocation(context, location, (store) => store.info(encryptedArchive))) key = encryptedArchive;
  }
  const { publicUrl, serviceAccount } = location.spec?.config ?? {};
  // Unchecked, since the server itself need not reach the store to sign for it.
  const store = await openStore(await storeOf(context, location), context.signal);
  try {
    if (!store.signedUrl) throw new OptionsError(`${store.url} has no URLs`);
    return await store.signedUrl(key, { lifetimeSeconds: urlLifetimeSeconds, publicUrl, serviceAccount });
  } finally {
    store.close();
  }
}

async function locationOf(context: Context, isRestore: boolean, name: string): Promise<LocationObject> {
  const object =
    name && (await context.objects.get<BackupObject & RestoreObject>(isRestore ? kinds.restores : kinds.backups, name));
  if (!object)
    throw new OptionsError(`spec.target.name: there is no ${isRestore ? "restore" : "backup"} named "${name}"`);
  return isRestore ? locationOfRestore(context, object) : findLocation(context, object.spec?.storageLocation);
}
