import type { RestoreItemAction } from "../../spec/plugin.js";
import type { Fates } from "../claim-fate.js";
import type { RestoreJob } from "../job.js";
import { claimAction } from "./claim.js";
import { clusterDefaultsAction } from "./cluster-defaults.js";
import { clusterRoleAction } from "./cluster-role.js";
import { crdAction } from "./crd.js";
import { endpointsAction } from "./endpoints.js";
import { engineObjectsAction } from "./engine-objects.js";
import { imageMappingAction } from "./image-mapping.js";
import { initContainersAction } from "./init-containers.js";
import { jobAction } from "./job.js";
import { namespaceAction } from "./namespace.js";
import { neverAction } from "./never.js";
import { podAction } from "./pod.js";
import { resourceClaimAction } from "./resource-claim.js";
import { secretAction } from "./secret.js";
import { serviceAccountAction } from "./service-account.js";
import { serviceAction } from "./service.js";
import { storageClassMappingAction } from "./storage-class-mapping.js";
import { volumeSnapshotActions } from "./volume-snapshot.js";
import { volumeAction } from "./volume.js";
import { webhookAction } from "./webhook.js";
import { workloadAction } from "./workload.js";

/** In the order in which they run: ours, then a clone's, then the user's. */
export function restoreActions(job: RestoreJob, fates: Fates, moverImage: () => Promise<string>): RestoreItemAction[] {
  const { storageClassMapping, imageMapping } = job.rules;
  return [
    neverAction,
    clusterDefaultsAction,
    namespaceAction,
    crdAction,
    clusterRoleAction,
    serviceAccountAction(job.rules),
    secretAction,
    serviceAction(job),
    endpointsAction,
    podAction,
    jobAction,
    workloadAction,
    claimAction(fates),
    volumeAction(job, fates),
    ...volumeSnapshotActions,
    resourceClaimAction,
    webhookAction,
    engineObjectsAction,
    ...(storageClassMapping ? [storageClassMappingAction(storageClassMapping)] : []),
    ...(imageMapping ? [imageMappingAction(imageMapping)] : []),
    initContainersAction(job, fates, moverImage),
    ...(job.copy?.actions ?? []),
    ...job.plugins.flatMap((plugin) => plugin.restoreActions ?? []),
  ];
}
