// Says who may work against a rollback: tools that sync, operators, autoscalers, and Helm's history.
import { groupBy, unique } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import { controllerOf, itemKey, itemRef, type KubeObject } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import type { ItemSet } from "../../format/item-set.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { ownerRef } from "../../kube/references.js";
import { type Plan, type Step, writes } from "../plan/plan.js";
import type { RestoreRun, RollbackBasis } from "../run.js";
import { isDeletion, isYounger } from "./additions.js";

/** By the start of a label, an annotation or a field manager's name. */
const syncTools: [RegExp, string][] = [
  [/^(argocd\.argoproj\.io\/(tracking-id|instance)|argocd-(application-)?controller)/, "Argo CD"],
  [/^((kustomize|helm)\.toolkit\.fluxcd\.io\/name|(kustomize|helm)-controller)/, "Flux"],
  [/^(configmanagement\.gke\.io\/managed|configsync\.gke\.io)/, "Config Sync"],
  [/^(objectset\.rio\.cattle\.io\/hash|fleetagent)/, "Fleet"],
  [/^kapp-controller/, "kapp-controller"],
];

function syncToolOf({ metadata }: KubeObject): string | undefined {
  const managers = metadata.managedFields?.filter(({ subresource }) => subresource !== "status") ?? [];
  const signs = [
    ...Object.keys({ ...metadata.labels, ...metadata.annotations }),
    ...managers.map(({ manager = "" }) => manager),
  ];
  return syncTools.find(([pattern]) => signs.some((sign) => pattern.test(sign)))?.[1];
}

/** `live` holds the scope as it is, where that is known. */
export function warnOfRestarts(plan: Plan, live?: ItemSet): void {
  const scalers = (live?.resources() ?? [])
    .filter(isCustomResource)
    .flatMap((resource) => live?.objects(resource).filter((one) => valueAt(one, "spec.scaleTargetRef")) ?? []);
  for (const { target, live: workload } of plan.stops) {
    const scaler = scalers.find(
      (one) =>
        one.metadata.namespace === target.namespace && valueAt<string>(one, "spec.scaleTargetRef.name") === target.name,
    );
    const controller = controllerOf(workload);
    const owner = controller?.apiVersion.includes(".") && `its ${controller.kind} ${controller.name}`;
    const rival = owner || (scaler && `the ${scaler.kind} ${scaler.metadata.name}`) || syncToolOf(workload);
    if (!rival) continue;
    plan.problems.warn({
      code: "may-be-restarted",
      object: target,
      message: `${rival} may start it again while it is stopped. No volume that is in use is written, so the run would then fail`,
      remedy: "Pause that first.",
    });
  }
}

export function warnOfUndoing(run: RestoreRun, plan: Plan, live: ItemSet): void {
  for (const { target } of changesOf(plan)) {
    const object = live.read(target) ?? run.source.items.read(target);
    const controller = object && controllerOf(object);
    const owner = controller && ownerRef(plan.kinds, controller, target.namespace);
    const ownerStep = owner && plan.steps.get(itemKey(owner));
    const isOwnerAsItWas = !!ownerStep?.slot && !ownerStep.onlyIfMissing;
    const isGoing = owner && plan.additions.some((step) => isDeletion(step) && itemKey(step.target) === itemKey(owner));
    const rival = controller
      ? !isOwnerAsItWas && !isGoing && `its ${controller.kind} ${controller.name}, which is not rolled back,`
      : object && syncToolOf(object);
    if (!rival) continue;
    plan.problems.warn({
      code: "may-be-undone",
      object: target,
      message: `${rival} manages it, and may undo its rollback`,
      remedy: "Pause that, or take its source back too.",
    });
  }
}

/** Helm believes its newest record. That goes with the rollback only if the filters and the proof reach it. */
export async function warnOfHelm(run: RestoreRun, basis: RollbackBasis, plan: Plan, live: ItemSet): Promise<void> {
  const releases = changesOf(plan).flatMap(({ target }) => {
    const { annotations = {} } = (live.read(target) ?? run.source.items.read(target))?.metadata ?? {};
    const [namespace, name] = ["namespace", "name"].map((part) => annotations[`meta.helm.sh/release-${part}`]);
    return namespace && name ? { namespace, name } : [];
  });
  const doomed = new Set(plan.additions.filter(isDeletion).map(({ target }) => itemKey(target)));
  for (const [namespace, some] of groupBy(releases, (release) => release.namespace)) {
    const options = { namespace, labelSelector: "owner=helm", metadataOnly: true };
    const records = (await unless([403], run.cluster.list(endpoints.secrets, options))) ?? [];
    for (const name of unique(some.map((release) => release.name))) {
      const later = records.filter((record) => {
        const ref = itemRef("secrets", record.metadata);
        const stays = !doomed.has(itemKey(ref)) && !run.source.items.has(ref);
        return record.metadata.labels?.name === name && stays && isYounger(record, basis);
      });
      if (later.length === 0) continue;
      plan.problems.warn({
        code: "helm-history-differs",
        message: `Helm will still take the release ${name} in ${namespace} for upgraded: its later records stay (${listSome(later.map(({ metadata }) => metadata.name))})`,
        remedy: "Afterwards, run `helm rollback` to the revision of the backup.",
      });
    }
  }
}

export function changesOf({ steps, additions }: Plan): Step[] {
  return [...[...steps.values()].filter(writes), ...additions.filter(isDeletion)];
}
