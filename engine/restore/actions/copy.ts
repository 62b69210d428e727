// What keeps any copy, a clone or a mapped restore, apart from its original.
import { filterAt } from "../../base/field-path.js";
import { type ItemRef, type KubeObject, removeMarks } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import type { KindIndex } from "../../kube/kind-index.js";
import type { RestoreActionContext, RestoreActionResult, RestoreItemAction } from "../../spec/plugin.js";
import type { Surroundings } from "../audit/surroundings.js";
import { confineHelmRelease } from "../mapping/helm.js";
import { isCopied, isMapped, type RestoreRun } from "../run.js";
import { actionFor } from "./action.js";

// With these, a tool that manages the original would take the copy for its own, and prune or overwrite it.
const trackingMarks = [
  "argocd.argoproj.io/tracking-id",
  "argocd.argoproj.io/instance",
  "kustomize.toolkit.fluxcd.io/name*",
  "helm.toolkit.fluxcd.io/name*",
  "applyset.kubernetes.io/part-of",
  "config.k8s.io/owning-inventory",
  "configsync.gke.io/*",
  "objectset.rio.cattle.io/*",
  "kapp.k14s.io/identity",
];
/** These tools track by a label that selectors use too, so it goes only from the objects that they wrote themselves. */
const trackingLabels: [manager: RegExp, label: string][] = [
  [/^argocd/, "app.kubernetes.io/instance"],
  [/^kapp/, "kapp.k14s.io/app"],
];

export function copyActions(run: RestoreRun, surroundings: Surroundings, kinds: KindIndex): RestoreItemAction[] {
  const { mayPass } = surroundings;
  const homeOf = (ref: ItemRef): string | undefined => (ref.resource === "namespaces" ? ref.name : ref.namespace);
  const isCopy = (ref: ItemRef): boolean => isCopied(run, homeOf(ref)) && !mayPass(ref);
  const hasOriginal = (ref: ItemRef): boolean =>
    isCopy(ref) && ["clone", "beside"].includes(surroundings.landingOf(ref.namespace));

  return [
    { name: "untrack", execute: (item, { ref, saved }) => (isCopy(ref) ? untrack(item, saved) : undefined) },
    actionFor(["endpoints", "endpointslices.discovery.k8s.io"], {
      execute: (item, context) =>
        isCopy(context.ref) ? dropSourceAddresses(item, context, surroundings, run) : undefined,
    }),
    actionFor(["secrets", "configmaps"], {
      execute(item, { ref, warn }) {
        if (!hasOriginal(ref) || !isMapped(run.rules, ref.namespace ?? "")) return;
        const dropped = confineHelmRelease(item, ref.resource, ({ namespace = ref.namespace ?? "", ...type }) => {
          const kind = kinds.ofType(type);
          return (kind?.namespaced ?? true) && isMapped(run.rules, namespace);
        });
        if (dropped.length === 0) return;
        warn({
          code: "release-confined",
          message: `the copy's Helm release does not include ${listSome(dropped)}, so that it cannot change or delete the source's`,
          remedy: "To upgrade the copy, give the chart values that leave those out or name them anew.",
        });
      },
    }),
  ];
}

function untrack({ metadata }: KubeObject, saved: KubeObject): void {
  const tracksByAnnotation = metadata.annotations?.["argocd.argoproj.io/tracking-id"] !== undefined;
  removeMarks(metadata, ...trackingMarks);
  for (const [manager, label] of tracksByAnnotation || saved.kind === "Pod" ? [] : trackingLabels)
    if (saved.metadata.managedFields?.some((entry) => manager.test(entry.manager ?? ""))) removeMarks(metadata, label);
}

interface Target {
  ip?: string;
  addresses?: string[];
  targetRef?: { kind?: string; namespace?: string };
}

function dropSourceAddresses(
  item: KubeObject,
  { ref, warn }: RestoreActionContext,
  { addresses }: Surroundings,
  run: RestoreRun,
): RestoreActionResult | undefined {
  let dropped = 0;
  const isElsewhere = ({ ip, addresses: others = [], targetRef }: Target): boolean => {
    const isSources =
      [ip ?? "", ...others].some((address) => addresses.has(address)) ||
      (targetRef?.kind === "Pod" && isMapped(run.rules, targetRef.namespace ?? ref.namespace ?? ""));
    if (isSources) dropped++;
    return !isSources;
  };
  for (const path of ["subsets[].addresses", "subsets[].notReadyAddresses", "endpoints"])
    filterAt(item, path, isElsewhere);
  if (dropped === 0) return undefined;
  filterAt(item, "subsets", (subset) => Boolean(subset.addresses ?? subset.notReadyAddresses));
  warn({
    code: "address-dropped",
    message: "the copy does not get the addresses of the source's pods, so its Service does not lead there",
    remedy: "Give the Service a selector, or write the copy's own addresses.",
  });
  return (item.subsets ?? item.endpoints) ? undefined : { skip: "it would lead to the source's pods" };
}
