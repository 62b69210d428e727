import { valueAt } from "../base/field-path.js";
import { globMatcher, includesEverything, isGlob } from "../base/glob.js";
import { Journal } from "../base/journal.js";
import { type ItemRef, type KubeObject, splitApiVersion, splitResource } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import { nearest } from "../base/validation.js";
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { type ApiKind, endpoints, objectPath } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import { discover, type Discovery } from "../kube/discovery.js";
import { type PolicySource, reportFilterPolicy } from "../kube/filter-policy-slips.js";
import type { KindIndex } from "../kube/kind-index.js";
import { metadataListType } from "../kube/listing.js";
import type { BackupContent } from "../spec/backup.js";
import type { NamespaceLists } from "../spec/filters.js";
import { snapshotParametersSchema } from "../spec/policy.js";
import { resolveNamespaces } from "./namespace-lists.js";
import { resolveScope, type Scope, scopedLists } from "./scope.js";

/** What there is to back up. */
export interface Survey extends Pick<Discovery, "kinds" | "custom"> {
  scope: Scope;
  /** Those in scope. */
  namespaces: KubeObject[];
  /** Of those, the ones that are being deleted and that the user did not name. */
  doomed: Set<string>;
  namespaceLists: NamespaceLists;
  /** The cluster's version when the run began, for a resource whose server shares it. */
  versionFor(resource: string): string | undefined;
}

// These compute their answers and store nothing.
const metricsGroups = /^((custom|external)\.)?metrics\.k8s\.io$/;
// Often kept in an etcd of their own, whose versions mean other times.
const separatelyStored = ["events", "events.events.k8s.io", "leases.coordination.k8s.io"];

export async function survey(cluster: Cluster, spec: BackupContent, journal: Journal): Promise<Survey> {
  // First, so that discovery knows every kind that had objects at this version.
  const probe = { path: objectPath(endpoints.namespaces), query: { limit: 1 }, headers: { accept: metadataListType } };
  const resourceVersion = valueAt<string>(await unless([403], cluster.api.json(probe)), "metadata.resourceVersion");
  const [{ kinds, custom, unavailable }, all, apiServices] = await Promise.all([
    discover(cluster),
    resourceVersion ? cluster.list(endpoints.namespaces, { resourceVersion }) : namedNamespaces(cluster, spec),
    unless([403], cluster.list(endpoints.apiServices)),
  ]);
  const namespaceLists = resolveNamespaces(spec, all);
  const resolved = { ...spec, ...namespaceLists };
  const scope = resolveScope(resolved, kinds);
  reportNamespaces(spec, all, scope, journal);
  reportPolicy(
    spec,
    { namespaces: resourceVersion ? all.map(({ metadata }) => metadata.name) : undefined, kinds },
    journal,
  );
  reportUnknownResources(spec, kinds, journal);
  for (const group of unavailable) reportUnavailable(group, resolved, kinds, journal);

  const aggregated = new Set(
    apiServices?.filter((one) => valueAt(one, "spec.service")).map((one) => valueAt<string>(one, "spec.group")),
  );
  const shares = (resource: string): boolean =>
    !!apiServices && !aggregated.has(splitResource(resource).group) && !separatelyStored.includes(resource);
  const namespaces = all.filter(({ metadata }) => scope.includesNamespace(metadata.name));
  const doomed = namespaces.flatMap(({ metadata: { name, deletionTimestamp } }) =>
    deletionTimestamp && !spec.includedNamespaces?.includes(name) ? name : [],
  );
  return {
    kinds,
    custom,
    scope,
    namespaces,
    doomed: new Set(doomed),
    namespaceLists,
    versionFor: (resource) => (shares(resource) ? resourceVersion : undefined),
  };
}

/** The same without complaint about what the filters name and the cluster no longer has. */
export async function surveyAsItIs(cluster: Cluster, spec: BackupContent, journal: Journal): Promise<Survey> {
  const complaints = new Journal();
  const surveyed = await survey(cluster, spec, complaints);
  for (const problem of complaints.errors) if (problem.code === "api-unavailable") journal.error(problem);
  return surveyed;
}

/** For a user whose rights end at some namespaces. */
async function namedNamespaces(
  cluster: Cluster,
  { includedNamespaces = [], resourcePolicy }: BackupContent,
): Promise<KubeObject[]> {
  const isByLabel = resourcePolicy?.includeExcludePolicy?.includedNamespacesByLabel?.length;
  if (isByLabel || includesEverything(includedNamespaces) || includedNamespaces.some(isGlob)) {
    const remedy = "Grant `list` on namespaces, or name each one in includedNamespaces (--include-namespaces).";
    throw new LifeboatError({
      code: "list-denied",
      message: "listing namespaces is forbidden to the kubeconfig's user",
      remedy,
    });
  }
  const found = await Promise.all(includedNamespaces.map((name) => cluster.get(endpoints.namespaces, { name })));
  return found.flatMap((namespace) => namespace ?? []);
}

function reportNamespaces(
  { includedNamespaces = [], excludedNamespaces = [] }: BackupContent,
  all: KubeObject[],
  scope: Scope,
  journal: Journal,
): void {
  const labelsOf = new Map(all.map(({ metadata }) => [metadata.name, metadata.labels]));
  const existing = [...labelsOf.keys()];
  for (const name of includedNamespaces) {
    const object = { resource: "namespaces", name };
    if (isGlob(name)) {
      if (!existing.some(globMatcher([name])))
        journal.warn({ code: "namespace-unmatched", message: `no namespace matches ${name}` });
    } else if (!existing.includes(name)) {
      const near = nearest(name, existing);
      journal.error({
        code: "namespace-missing",
        object,
        message: "there is no such namespace",
        remedy: near ? `Did you mean ${near}?` : "Correct includedNamespaces.",
      });
    } else if (!scope.includesNamespace(name) && !globMatcher(excludedNamespaces)(name)) {
      const isLabelledOut = labelsOf.get(name)?.[marks.excludeFromBackup] === "true";
      journal.warn({
        code: "namespace-excluded",
        object,
        message: `it is left out, although named, because it ${isLabelledOut ? `is labelled ${marks.excludeFromBackup}` : "matches excludedNamespacesByLabel"}`,
      });
    }
  }
}

function reportPolicy({ resourcePolicy }: BackupContent, source: PolicySource, journal: Journal): void {
  reportFilterPolicy(resourcePolicy, source, journal);
  for (const [index, { action }] of (resourcePolicy?.volumePolicies ?? []).entries()) {
    const unused = Object.keys(action.parameters ?? {}).filter((name) => !(name in snapshotParametersSchema.shape));
    if (action.type === "custom" || unused.length === 0) continue;
    journal.warn({
      code: "policy-unused",
      message: `nothing reads the parameter ${unused.join(", ")} of volume policy ${index + 1}`,
      remedy: "A snapshot takes snapshotClass and dataMover. Only the type custom takes others.",
    });
  }
}

export function includedResources(spec: BackupContent, kinds: KindIndex): string[] {
  const { includedClusterScopedResources, includedNamespaceScopedResources } = scopedLists(spec, kinds);
  return [
    ...kinds.canonical(spec.includedResources),
    ...includedClusterScopedResources,
    ...includedNamespaceScopedResources,
  ];
}

/** A mistyped name would otherwise give a Completed backup without the objects that it was made for. */
function reportUnknownResources(spec: BackupContent, kinds: KindIndex, journal: Journal): void {
  const known = kinds.all.flatMap(({ resource, plural }) => [resource, plural]);
  for (const name of includedResources(spec, kinds).filter((each) => !isGlob(each) && !kinds.get(each))) {
    const near = nearest(name, known);
    const remedy = near ? `Did you mean ${near}?` : "`kubectl api-resources` lists the names.";
    journal.error({ code: "resource-unknown", message: `the cluster serves no resource named ${name}`, remedy });
  }
}

function reportUnavailable(
  { apiVersion, reason }: Discovery["unavailable"][number],
  spec: BackupContent,
  kinds: KindIndex,
  journal: Journal,
): void {
  const { group } = splitApiVersion(apiVersion);
  const stranger = { resource: `unknown.${group}`, namespaced: true };
  const wanted =
    resolveScope(spec, kinds).lists(stranger) ||
    includedResources(spec, kinds).some((name) => name.endsWith(`.${group}`));
  const problem = {
    code: "api-unavailable",
    message: `the API ${apiVersion} is unavailable, so none of its objects is saved: ${reason}`,
  };
  if (!wanted || metricsGroups.test(group)) journal.warn(problem);
  else journal.error({ ...problem, remedy: `Repair or delete its APIService, or exclude the resources "*.${group}".` });
}

/** Whether the filters let this object in if another asks for it. Saves asking the cluster for those they do not. */
export function mayComeAlong({ kinds, scope }: Survey, ref: ItemRef): boolean {
  const kind = kinds.get(ref.resource);
  return (
    !kind ||
    (scope.allows(kind) &&
      scope.objects.allowsName(ref) &&
      (ref.namespace
        ? scope.includesNamespace(ref.namespace)
        : scope.allowsClusterScoped || ref.resource === "namespaces"))
  );
}

export function placesOf({ namespaces }: Survey, { resource, namespaced }: ApiKind): Omit<ItemRef, "name">[] {
  return namespaced ? namespaces.map(({ metadata }) => ({ resource, namespace: metadata.name })) : [{ resource }];
}

/** Whether every object of the kind is listed, in the namespaces that are in scope. */
export function takesAll(survey: Survey, kind: ApiKind): boolean {
  return survey.scope.lists(kind) && placesOf(survey, kind).every((place) => survey.scope.objects.takesAll(place));
}
