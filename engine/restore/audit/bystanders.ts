// Cluster-wide objects act on everybody's. One that cannot work must not be the reason that nobody else's do.
import { filterAt, valueAt, valuesAt } from "../../base/field-path.js";
import { stringifyJson } from "../../base/json.js";
import { type Fields, itemKey, itemRef, type ItemRef, type KubeObject, own, removeMarks } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { apiServices, backedBy, webhookConfigurations } from "../../kube/backers.js";
import { podSpecPaths } from "../../kube/builtin-kinds.js";
import type { Name } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { matchesSelector } from "../../spec/selector.js";
import { holdBack, type Plan, type Step, wantedOf, writes } from "../plan/plan.js";
import { readable } from "../plan/readable.js";
import type { MayPass, RestoreRun } from "../run.js";
import { missingOf } from "./needs.js";

const policyBindings = "validatingadmissionpolicybindings.admissionregistration.k8s.io";
const defaultMarks: Record<string, string> = {
  "storageclasses.storage.k8s.io": "storageclass.kubernetes.io/is-default-class",
  "ingressclasses.networking.k8s.io": "ingressclass.kubernetes.io/is-default-class",
  "volumesnapshotclasses.snapshot.storage.k8s.io": "snapshot.storage.kubernetes.io/is-default-class",
};

/** Holds back what refuses requests while something that it relies on is not there. */
export async function holdBackBlockers(
  run: RestoreRun,
  plan: Plan,
  served: KindIndex,
  mayPass: MayPass,
): Promise<void> {
  const gates = [...plan.steps.values()].filter(
    (step) => writes(step) && [...webhookConfigurations, apiServices, policyBindings].includes(step.source.resource),
  );
  if (gates.length === 0) return;
  const byTarget = new Map([...plan.steps.values()].map((step) => [itemKey(step.target), step]));
  const unbrought: { gate: Step; source: ItemRef }[] = [];
  for (const gate of gates.filter(({ source }) => !mayPass(source))) {
    for (const target of await reliesOn(run, plan, gate)) {
      const step = byTarget.get(itemKey(target));
      if (step?.action === "create" && !losesItsPods(run, plan, step)) (gate.requires ??= []).push(step);
      else if (step?.action === "create") hold(plan, gate, `nothing that runs behind ${itemKey(target)} is restored`);
      else if (step || !wasAbsentAlready(run, byTarget, target)) unbrought.push({ gate, source: target });
    }
  }
  // These names are the target's already.
  const unmapped = { ...run, rules: { ...run.rules, namespaceMapping: undefined } };
  for (const { gate, source } of await missingOf(unmapped, served, unbrought))
    hold(plan, gate, `${itemKey(source)} is neither in the target nor restored`);
}

/** Its namespace comes back whole, and the source had no such Service either: the gate is as its owner left it. */
function wasAbsentAlready(
  { source: { items, needs } }: RestoreRun,
  byTarget: Map<string, Step>,
  target: ItemRef,
): boolean {
  const namespace = byTarget.get(`namespaces ${target.namespace}`)?.source.name;
  if (!namespace || target.resource !== "services" || items.has({ ...target, namespace })) return false;
  return needs
    ? !needs.some(({ object }) => itemKey(object) === itemKey({ ...target, namespace }))
    : items.refs("services").some((ref) => ref.namespace === namespace);
}

function hold(plan: Plan, gate: Step, why: string): void {
  if (!writes(gate)) return;
  holdBack(plan, gate, {
    code: "held-back",
    message: `it is held back, because it would block requests all over the cluster: ${why}`,
    remedy: "Bring that back and restore again, or name this in allowExternal (--allow-external).",
  });
}

/** By the names in the target. */
async function reliesOn(run: RestoreRun, plan: Plan, step: Step): Promise<ItemRef[]> {
  const { object } = wantedOf(plan, step);
  if (step.source.resource === policyBindings) return parametersOf(run, plan, object);
  filterAt(
    object,
    "webhooks",
    ({ failurePolicy = object.apiVersion.endsWith("/v1") ? "Fail" : "Ignore" }) => failurePolicy === "Fail",
  );
  return backedBy(step.source.resource, object);
}

async function parametersOf({ cluster, source }: RestoreRun, { kinds }: Plan, binding: KubeObject): Promise<ItemRef[]> {
  const { name, namespace, parameterNotFoundAction } = valueAt<Partial<Name> & Fields>(binding, "spec.paramRef") ?? {};
  const denies =
    parameterNotFoundAction !== "Allow" && valuesAt<string>(binding, "spec.validationActions[]").includes("Deny");
  if (!name || !denies) return [];
  const ref = {
    resource: policyBindings.replace("policybindings", "policies"),
    name: valueAt<string>(binding, "spec.policyName") ?? "",
  };
  const policies = kinds.get(ref.resource);
  const policy = source.items.read(ref) ?? (policies && (await unless([403], cluster.get(policies, ref))));
  const type = valueAt<{ apiVersion: string; kind: string }>(policy, "spec.paramKind");
  if (!type || valueAt<string>(policy, "spec.failurePolicy") === "Ignore") return [];
  const kind = kinds.ofType(type);
  // Without a namespace, each request's own is searched.
  return kind?.namespaced && !namespace ? [] : [itemRef(kind?.resource ?? type.kind, { namespace, name })];
}

/** Whether the source had something behind a Service, and none of that comes back. */
function losesItsPods({ source: { items } }: RestoreRun, plan: Plan, service: Step): boolean {
  const matchLabels = valueAt<Record<string, string>>(wantedOf(plan, service).object, "spec.selector");
  if (service.source.resource !== "services" || !matchLabels) return false;
  const behind = Object.entries(podSpecPaths).flatMap(([resource, path]) =>
    [...readable(items, resource, ({ namespace }) => namespace === service.source.namespace)]
      .filter((object) => matchesSelector({ matchLabels }, valueAt(object, path.replace(/spec$/, "metadata.labels"))))
      .map(({ metadata }) => plan.steps.get(itemKey(itemRef(resource, metadata)))),
  );
  return (
    behind.length > 0 && !behind.some((step) => step && (writes(step) || step.uid !== undefined || step.superseded))
  );
}

/** The newest default wins, so a second one would change what every other team's claims and Ingresses get. */
export async function keepTargetsDefaults(
  run: RestoreRun,
  plan: Plan,
  served: KindIndex,
  mayPass: MayPass,
): Promise<void> {
  for (const step of plan.steps.values()) {
    const [mark, kind] = [own(defaultMarks, step.source.resource), served.get(step.source.resource)];
    if (!mark || !kind || step.action !== "create" || mayPass(step.source)) continue;
    const wanted = wantedOf(plan, step);
    const isRival = ({ metadata, driver }: KubeObject): boolean =>
      metadata.annotations?.[mark] === "true" && driver === wanted.object.driver;
    const rival = isRival(wanted.object) && (await unless([403], run.cluster.list(kind)))?.find(isRival);
    if (!rival || plan.steps.get(itemKey(itemRef(kind.resource, rival.metadata)))?.action === "update") continue;
    removeMarks(wanted.object.metadata, mark, mark.replace(".", ".beta."));
    step.slot = plan.spool.append(stringifyJson(wanted));
    plan.problems.warn({
      code: "default-kept",
      object: step.target,
      message: `it comes back without being the default, which in the target is ${rival.metadata.name}`,
      remedy: "To make it the default after all, name it in allowExternal (--allow-external).",
    });
  }
}
