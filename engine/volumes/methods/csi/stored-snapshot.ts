import { LifeboatError } from "../../../base/problem.js";
import type { CsiData } from "../../../format/manifest.js";
import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { beyondDriver } from "../ebs/driver-snapshot.js";
import { verifyEbsSnapshot } from "../ebs/verify.js";
import type { StoredDataAccess } from "../method.js";
import { deleteByHandle, importSnapshot } from "./imported-snapshot.js";

export async function verifySnapshot(data: StoredDataAccess, csi: CsiData): Promise<void> {
  const ebs = await beyondDriver(await data.inCluster(), csi);
  if (ebs) return verifyEbsSnapshot(data.access, ebs);
  const run = await withDriver(data, csi.driver);
  await run.ledger.settle((await importSnapshot(run, csi)).undo);
}

export async function deleteSnapshot(data: StoredDataAccess, csi: CsiData, clusterId?: string): Promise<void> {
  const run = await withDriver(data, csi.driver);
  // Another cluster's driver may simply be looking at other storage.
  if (!(await deleteByHandle(run, csi)) && clusterId && clusterId !== run.cluster.id) {
    throw volumeFailure(
      `this cluster's driver does not know the snapshot ${csi.snapshotHandle}, which another cluster took`,
    );
  }
}

async function withDriver(data: StoredDataAccess, driver: string): Promise<VolumeRun> {
  const run = await data.inCluster();
  const classes = (await unless([404], run.cluster.list(endpoints.snapshotClasses))) ?? [];
  if (classes.some((one) => one.driver === driver) || (await run.cluster.get(endpoints.csiDrivers, { name: driver })))
    return run;
  const message = `the cluster does not have the snapshot's driver, ${driver}`;
  throw new LifeboatError({ code: "driver-missing", message, remedy: "Use the kubeconfig of one that has." });
}
