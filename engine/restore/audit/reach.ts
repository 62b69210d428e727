// Recognises, by content and in any kind, what reaches outside an object's namespace.
import { stringsIn, valueAt } from "../../base/field-path.js";
import { addressesInText } from "../../base/ip-addresses.js";
import { stringifyJson } from "../../base/json.js";
import { crdResource, itemKey, type ItemRef, type KubeObject } from "../../base/object.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import type { ExternalReference } from "../../spec/result.js";
import { isHelmRelease } from "../mapping/helm.js";
import { cloudIdsIn, isBucketUrl } from "./cloud-ids.js";
import { claimsHost, inheritsSharedHosts, type SourceHosts } from "./host-claims.js";
import { textsIn } from "./texts.js";

export type Reach = Pick<ExternalReference, "path" | "type"> & {
  /** For an address: the source's pod or Service that had it. */
  holder?: ItemRef;
};

export interface SourceNames extends SourceHosts {
  addresses: Map<string, ItemRef>;
}

const identityMark = /^azure\.workload\.identity\/client-id$/;
const externalNameMark = /\/external-name$/;
const deployedInto =
  /(^|\.)((target|storage|release|destination)Namespaces?(\[\d+\])?|destinations?(\[\d+\])?\.namespace)$/;

/** These apply manifests from elsewhere, which name the source's objects whatever their own fields say. */
const deployers =
  /^(kustomizations\.kustomize|helmreleases\.helm)\.toolkit\.fluxcd\.io$|^application(set)?s\.argoproj\.io$/;
/** Their hosts are those that the mesh's clients call. */
const meshClients = /^(serviceentries|destinationrules|sidecars)\.networking\.istio\.io$/;

const signOfReach = /arn:aws|\/subscriptions\/|projects\/|googleapis|gserviceaccount|:\/\/|azure\.workload|hostname"/i;

/** False only if a built-in object cannot reach outside, which is quicker to find out than walking it. */
export function mayReach(resource: string, json: string): boolean {
  return (
    isCustomResource(resource) ||
    resource === "secrets" ||
    resource === "ingresses.networking.k8s.io" ||
    signOfReach.test(json) ||
    addressesInText(json).length > 0
  );
}

/** `object` is as it will be written, and `saved` as the source had it. What a modifier put there is the user's own. */
export function reachOf(ref: ItemRef, object: KubeObject, saved: KubeObject, source: SourceNames): Reach[] {
  const { resource } = ref;
  if (resource === crdResource || isHelmRelease(object, resource)) return [];
  const isCustom = isCustomResource(resource);
  const found: Reach[] = [];
  for (const { path, key, text } of textsIn(object, resource)) {
    for (const { type } of cloudIdsIn(text)) found.push({ path, type });
    if (identityMark.test(key)) found.push({ path, type: "cloud-identity" });
    for (const one of addressesInText(text)) {
      const holder = source.addresses.get(one);
      if (holder && itemKey(holder) !== itemKey(ref)) found.push({ path, type: "address", holder });
    }
    const mayClaim = isCustom ? !meshClients.test(resource) : resource.startsWith("ingresses.") || key.includes("/");
    if (mayClaim && claimsHost({ path, key, text }, source) && (!isCustom || isAsSaved(saved, text)))
      found.push({ path, type: "host" });
    if (!isCustom) continue;
    if (externalNameMark.test(key)) found.push({ path, type: "cloud-resource" });
    if (deployedInto.test(path) && source.isCopied(text)) found.push({ path, type: "tool" });
  }
  if (isCustom) found.push(...reachByRole(resource, object, saved, source));
  return [...new Map(found.map((reach) => [`${reach.type} ${reach.path}`, reach])).values()];
}

/** What shows in a custom resource's shape or in its saved status, and not in any one of its fields. */
function* reachByRole(resource: string, object: KubeObject, saved: KubeObject, source: SourceNames): Generator<Reach> {
  if (deployers.test(resource)) yield { path: "spec", type: "tool" };
  if (resource.startsWith("targetgroupbindings.") && valueAt(object, "spec.targetGroupName"))
    yield { path: "spec.targetGroupName", type: "traffic" };
  if (inheritsSharedHosts(object, saved, source)) yield { path: "spec.parentRefs", type: "host" };
  for (const [path, text] of stringsIn(saved.status, "status")) {
    if (/^status\.(\w+\.)?conditions/.test(path)) continue;
    // An id that the spec does not give is that of the resource which it stands for, even if that is a role or a key.
    if (cloudIdsIn(text).some(({ id }) => !isBucketUrl(id) && !isAsSaved({ spec: saved.spec }, id)))
      yield { path, type: "cloud-resource" };
    if (/^status\.(inventory|resources|appliedResources)\b/.test(path) && source.isCopied(text.split("_")[0] ?? ""))
      yield { path: "status.inventory", type: "tool" };
  }
}

function isAsSaved(saved: object, text: string): boolean {
  return stringifyJson(saved).includes(stringifyJson(text).slice(1, -1));
}
