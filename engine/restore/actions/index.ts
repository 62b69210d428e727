import type { RestoreItemAction } from "../../spec/plugin.js";
import type { Fates } from "../plan/claim-fate.js";
import type { RestoreRun } from "../run.js";
import { claimAction } from "./claim.js";
import { clusterDefaultsAction } from "./cluster-defaults.js";
import { clusterLocalAction } from "./cluster-local.js";
import { clusterRoleAction } from "./cluster-role.js";
import { crdAction } from "./crd.js";
import { endpointsAction } from "./endpoints.js";
import { engineObjectsAction } from "./engine-objects.js";
import { imageMappingAction } from "./image-mapping.js";
import { initContainersAction } from "./init-containers.js";
import { jobAction } from "./job.js";
import { namespaceAction } from "./namespace.js";
import { podAction } from "./pod.js";
import { resourceClaimAction } from "./resource-claim.js";
import { secretAction } from "./secret.js";
import { serviceAction } from "./service.js";
import { serviceAccountAction } from "./service-account.js";
import { storageClassMappingAction } from "./storage-class-mapping.js";
import { volumeAction } from "./volume.js";
import { volumeSnapshotActions } from "./volume-snapshot.js";
import { webhookAction } from "./webhook.js";
import { workloadAction } from "./workload.js";

/** In the order in which they run: ours, then a clone's, then the user's. */
export function restoreActions(run: RestoreRun, fates: Fates, moverImage: () => Promise<string>): RestoreItemAction[] {
  const { storageClassMapping, imageMapping } = run.rules;
  return [
    clusterLocalAction,
    clusterDefaultsAction,
    namespaceAction,
    crdAction,
    clusterRoleAction,
    serviceAccountAction(run.rules),
    secretAction,
    serviceAction(run),
    endpointsAction,
    podAction,
    jobAction,
    workloadAction,
    claimAction(fates),
    volumeAction(run, fates),
    ...volumeSnapshotActions,
    resourceClaimAction,
    webhookAction,
    engineObjectsAction,
    ...(storageClassMapping ? [storageClassMappingAction(storageClassMapping)] : []),
    ...(imageMapping ? [imageMappingAction(imageMapping)] : []),
    initContainersAction(run, fates, moverImage),
    ...(run.copy?.actions ?? []),
    ...run.plugins.flatMap((plugin) => plugin.restoreActions ?? []),
  ];
}
