import { valueAt, valuesAt } from "../base/field-path.js";
import { stringifyJson } from "../base/json.js";
import { type KubeObject, splitApiVersion } from "../base/object.js";

/** Enough to build the URL of a resource. */
export interface Endpoint {
  apiVersion: string;
  plural: string;
}

/** A resource as discovery describes it, in its preferred version. */
export interface ApiKind extends Endpoint {
  /** `plural.group`, as in `ItemRef`. */
  resource: string;
  kind: string;
  /** Singular, short names and the lower-cased kind. */
  aliases: string[];
  namespaced: boolean;
  verbs: string[];
  /** The versions in which `status` is a subresource. */
  statusVersions: string[];
  /** Every served version, the preferred one first. */
  versions: string[];
}

export function inVersion(kind: ApiKind, version: string): ApiKind {
  const { group } = splitApiVersion(kind.apiVersion);
  return { ...kind, apiVersion: group ? `${group}/${version}` : version };
}

export function hasStatusIn(kind: ApiKind, { apiVersion }: { apiVersion: string } = kind): boolean {
  return kind.statusVersions.includes(versionOf({ apiVersion }));
}

export function versionOf({ apiVersion }: { apiVersion: string }): string {
  return splitApiVersion(apiVersion).version;
}

export function groupPath(apiVersion: string): string {
  return apiVersion.includes("/") ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
}

export function objectPath({ apiVersion, plural }: Endpoint, namespace?: string, name?: string): string {
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : "";
  return `${groupPath(apiVersion)}${scope}/${plural}${name ? `/${encodeURIComponent(name)}` : ""}`;
}

interface CrdVersion {
  name: string;
  served?: boolean;
  storage?: boolean;
  subresources?: { status?: object };
  schema?: object;
}

/** What discovery will say of a CRD's resource, once it has caught up. */
export function kindOfCrd(crd: KubeObject): ApiKind | undefined {
  const names = valueAt<{ plural: string; kind: string; singular?: string; shortNames?: string[] }>(crd, "spec.names");
  const served = valuesAt<CrdVersion>(crd, "spec.versions[]").filter((version) => version.served);
  const first = served.find((version) => version.storage) ?? served[0];
  if (!names || !first) return undefined;
  return {
    resource: crd.metadata.name,
    apiVersion: `${valueAt<string>(crd, "spec.group")}/${first.name}`,
    plural: names.plural,
    kind: names.kind,
    aliases: [names.kind.toLowerCase(), names.singular ?? [], names.shortNames ?? []].flat(),
    namespaced: valueAt<string>(crd, "spec.scope") === "Namespaced",
    verbs: ["get", "list", "create", "patch", "delete"],
    statusVersions: served.filter(({ subresources }) => subresources?.status).map(({ name }) => name),
    versions: [first, ...served.filter((version) => version !== first)].map(({ name }) => name),
  };
}

/** The one version of a CRD that can be read and written while its conversion webhook is down. */
export function webhookFreeVersion(crd: KubeObject | undefined): string | undefined {
  return valueAt<string>(crd, "spec.conversion.strategy") === "Webhook" ? storedVersion(crd)?.name : undefined;
}

/** The version in which a CRD stores its objects, if reading them in `version` could prune a field. */
export function fullerVersion(crd: KubeObject | undefined, version: string): string | undefined {
  const stored = storedVersion(crd);
  const read = valuesAt<CrdVersion>(crd, "spec.versions[]").find(({ name }) => name === version);
  return stringifyJson(stored?.schema) === stringifyJson(read?.schema) ? undefined : stored?.name;
}

function storedVersion(crd: KubeObject | undefined): CrdVersion | undefined {
  return valuesAt<CrdVersion>(crd, "spec.versions[]").find(({ storage, served }) => storage && served);
}

function endpoint(apiVersion: string, plural: string): Endpoint {
  return { apiVersion, plural };
}

/** Resources that the engine uses by itself, in versions that every supported cluster serves. */
export const endpoints = {
  namespaces: endpoint("v1", "namespaces"),
  configMaps: endpoint("v1", "configmaps"),
  secrets: endpoint("v1", "secrets"),
  serviceAccounts: endpoint("v1", "serviceaccounts"),
  pods: endpoint("v1", "pods"),
  nodes: endpoint("v1", "nodes"),
  events: endpoint("v1", "events"),
  claims: endpoint("v1", "persistentvolumeclaims"),
  volumes: endpoint("v1", "persistentvolumes"),
  leases: endpoint("coordination.k8s.io/v1", "leases"),
  jobs: endpoint("batch/v1", "jobs"),
  deployments: endpoint("apps/v1", "deployments"),
  replicaSets: endpoint("apps/v1", "replicasets"),
  networkPolicies: endpoint("networking.k8s.io/v1", "networkpolicies"),
  storageClasses: endpoint("storage.k8s.io/v1", "storageclasses"),
  csiNodes: endpoint("storage.k8s.io/v1", "csinodes"),
  csiDrivers: endpoint("storage.k8s.io/v1", "csidrivers"),
  snapshots: endpoint("snapshot.storage.k8s.io/v1", "volumesnapshots"),
  snapshotContents: endpoint("snapshot.storage.k8s.io/v1", "volumesnapshotcontents"),
  snapshotClasses: endpoint("snapshot.storage.k8s.io/v1", "volumesnapshotclasses"),
  crds: endpoint("apiextensions.k8s.io/v1", "customresourcedefinitions"),
  apiServices: endpoint("apiregistration.k8s.io/v1", "apiservices"),
};
