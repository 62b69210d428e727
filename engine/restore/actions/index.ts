import type { KindIndex } from "../../kube/kind-index.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import type { Surroundings } from "../audit/surroundings.js";
import type { Fates } from "../plan/claim-fate.js";
import type { RestoreRun } from "../run.js";
import { claimAction } from "./claim.js";
import { clusterLocalAction } from "./cluster-local.js";
import { clusterRoleAction } from "./cluster-role.js";
import { copyActions } from "./copy.js";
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
import { stoppedAction } from "./stopped.js";
import { customClassMappingAction, storageClassMappingAction } from "./storage-class-mapping.js";
import { volumeAction } from "./volume.js";
import { volumeSnapshotActions } from "./volume-snapshot.js";
import { webhookAction } from "./webhook.js";
import { workloadAction } from "./workload.js";

export interface ActionFacts {
  fates: Fates;
  moverImage: () => Promise<string>;
  surroundings: Surroundings;
  kinds: KindIndex;
}

/** In the order in which they run: ours, then a clone's, then the user's. */
export function restoreActions(
  run: RestoreRun,
  { fates, moverImage, surroundings, kinds }: ActionFacts,
): RestoreItemAction[] {
  const { storageClassMapping, imageMapping } = run.rules;
  return [
    clusterLocalAction,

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
    stoppedAction,
    claimAction(fates, run.rules),
    volumeAction(run, fates),
    ...volumeSnapshotActions(run),
    resourceClaimAction,
    webhookAction,
    engineObjectsAction,
    ...(storageClassMapping
      ? [storageClassMappingAction(storageClassMapping), customClassMappingAction(storageClassMapping)]
      : []),
    ...(imageMapping ? [imageMappingAction(imageMapping)] : []),
    initContainersAction(run, fates, moverImage),
    ...(run.copy || run.rules.namespaceMapping ? copyActions(run, surroundings, kinds) : []),
    ...(run.copy?.actions(surroundings.mayPass) ?? []),
    ...run.plugins.flatMap((plugin) => plugin.restoreActions ?? []),
  ];
}
