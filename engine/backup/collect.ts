import { forEachConcurrently } from "../base/concurrency.js";
import type { Journal } from "../base/journal.js";
import { itemRef, type ItemRef } from "../base/object.js";
import { LifeboatError, listSome, messageOf } from "../base/problem.js";
import type { ItemSet } from "../format/item-set.js";
import { ApiError, hasStatus, unless } from "../kube/api-error.js";
import { type ApiKind, endpoints, fullerVersion, inVersion, versionOf, webhookFreeVersion } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import { rawPage } from "../kube/list-page.js";
import { pagesInNamespaces } from "../kube/namespace-pages.js";
import { mayRefer } from "../kube/references.js";
import type { BackupContent } from "../spec/backup.js";
import { missedAmong } from "./denied-kinds.js";
import { placesOf, type Survey } from "./survey.js";

export interface Collection {
  cluster: Cluster;
  spec: BackupContent;
  survey: Survey;
  journal: Journal;
  /** Receives the objects, so that no page token has to outlast the slow work that follows. */
  listed: ItemSet;
  /** Receives each resource's kind in the version that is listed as the preferred one. */
  listedAs: Map<string, ApiKind>;
  /** Receives those of the listed objects that may refer to others, while their bytes are at hand. */
  referring: Set<ItemRef>;
}

const listsAtOnce = 4;

/** Lists each kind in scope once. Returns the resources that were read without a gap. */
export async function collect(collection: Collection): Promise<string[]> {
  const { survey, journal, listed } = collection;
  const { objects } = survey.scope;
  const kinds = survey.kinds.storable.filter((kind) => kind.resource !== "namespaces" && survey.scope.lists(kind));
  // The server takes longest over custom resources, so they must not be left to the end.
  kinds.sort((a, b) => Number(survey.custom.has(b.resource)) - Number(survey.custom.has(a.resource)));

  const complete: string[] = [];
  const denied: string[] = [];
  let done = 0;

  await forEachConcurrently(kinds, listsAtOnce, async (kind) => {
    try {
      await collectKind(collection, kind);
      complete.push(kind.resource);
    } catch (error) {
      if (!(error instanceof ApiError) || hasStatus(error, 401)) throw error;
      if (hasStatus(error, 403)) denied.push(kind.resource);
      // A CRD that was deleted meanwhile has no objects.
      else if (!hasStatus(error, 404))
        journal.error({ code: "list-failed", message: `${kind.resource} could not be listed: ${messageOf(error)}` });
    }
    journal.progress("listing kinds", ++done, kinds.length);
  });

  const missed = await missedAmong(denied, collection);
  if (missed.length > 0) {
    const message = `the kubeconfig's user is forbidden to list ${listSome(missed.sort(), 40)}`;
    const problem = {
      code: "list-denied",
      message,
      remedy: "Grant `list` on them, or leave them out with excludedResources (--exclude-resources).",
    };
    if (listed.resources().length === 0) throw new LifeboatError(problem);
    journal.error(problem);
  }
  if (survey.scope.lists({ resource: "namespaces", namespaced: false })) {
    for (const namespace of survey.namespaces) {
      const ref = itemRef("namespaces", namespace.metadata);
      if (!objects.selects(ref, () => namespace.metadata.labels)) continue;
      listed.add(ref, namespace);
      if (namespace.metadata.ownerReferences) collection.referring.add(ref);
    }
  }
  return complete;
}

async function collectKind(
  { cluster, spec, survey, listed, listedAs, referring }: Collection,
  kind: ApiKind,
): Promise<void> {
  const { objects } = survey.scope;
  const places = placesOf(survey, kind).filter((place) => objects.takesAny(place));
  const namespaces = new Set(places.flatMap(({ namespace }) => namespace ?? []));
  const mayConvert = kind.versions.length > 1 && survey.custom.has(kind.resource);
  const crd = mayConvert ? await unless([403], cluster.get(endpoints.crds, { name: kind.resource })) : undefined;
  // A conversion webhook may be down now, and usually is during a restore.
  const webhookFree = webhookFreeVersion(crd);
  const main = webhookFree ?? fullerVersion(crd, versionOf(kind)) ?? versionOf(kind);
  listedAs.set(kind.resource, inVersion(kind, main));
  // A later release of the CRD may serve only the version that is preferred today.
  const alsoSaved = spec.allApiVersions ? kind.versions : webhookFree ? [] : [versionOf(kind)];
  const others = alsoSaved.filter((version) => version !== main);
  const options = {
    resourceVersion: survey.versionFor(kind.resource),
    labelSelector: objects.commonSelector(places),
  };
  for (const version of [main, ...others]) {
    for await (const page of pagesInNamespaces(cluster, inVersion(kind, version), namespaces, rawPage, options)) {
      for (const { metadata, json } of page) {
        const ref = itemRef(kind.resource, metadata);
        if (!objects.selects(ref, () => metadata.labels)) continue;
        if (version === main && mayRefer(kind.resource, json)) referring.add(ref);
        if (version === main) listed.add(ref, json);
        else if (listed.has(ref)) listed.add(ref, json, version);
      }
    }
  }
}
