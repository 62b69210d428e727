import { remember, unique } from "../../base/collections.js";
import { includesEverything } from "../../base/glob.js";
import { itemKey, itemRef, type ItemRef, type KubeObject, own } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import {
  aggregatedInto,
  backedBy,
  backedKeys,
  backerResources,
  clusterRoles,
  indexByOwner,
  ownedState,
} from "../../kube/backers.js";
import type { ObjectReader } from "../../spec/plugin.js";
import type { Collection } from "../collect.js";
import { takesAll } from "../survey.js";

/** Finds the bindings, webhooks and APIServices that are there for the sake of an object, with one list of each. */
export class Backers {
  private readonly loaded = new Set<string>();
  private readonly byBacked = new Map<string, ItemRef[]>();
  private readonly owned = new Map<string | undefined, Promise<Map<string, ItemRef[]>>>();
  private readonly objects = new Map<string, KubeObject>();

  constructor(
    private readonly source: Collection,
    private readonly live: ObjectReader,
  ) {}

  /** Must come before `of`. It returns nothing to wait for, except at the first object of a resource that can have any. */
  load(resource: string): Promise<unknown> | undefined {
    const resources = own(backerResources, resource);
    if (!resources || this.loaded.has(resource)) return undefined;
    this.loaded.add(resource);
    return Promise.all(resources.map((each) => this.index(each)));
  }

  mayHaveAny(resource: string): boolean {
    return this.byBacked.size > 0 && this.loaded.has(resource);
  }

  of(ref: ItemRef): ItemRef[] {
    return this.mayHaveAny(ref.resource) ? backedKeys(ref).flatMap((key) => this.byBacked.get(key) ?? []) : [];
  }

  /** Without these, an aggregated role comes back with no rules. */
  async partsOf(role: KubeObject): Promise<ItemRef[]> {
    return aggregatedInto(role, (await unless([403], this.live.list(clusterRoles))) ?? []);
  }

  /** A selector passes over what an operator has made without the resource's labels. A status shows that there is one. */
  async stateOf({ metadata: { namespace, uid = "" }, status }: KubeObject): Promise<ItemRef[]> {
    const { cluster, survey } = this.source;
    if (!namespace || !status) return [];
    const index = await remember(this.owned, namespace, async () => {
      const found = new Map<string, ItemRef[]>();
      for (const kind of ownedState.flatMap((resource) => survey.kinds.get(resource) ?? []))
        indexByOwner(
          kind.resource,
          (await unless([403], cluster.list(kind, { namespace, metadataOnly: true }))) ?? [],
          found,
        );
      return found;
    });
    return index.get(uid) ?? [];
  }

  object(ref: ItemRef): KubeObject | undefined {
    return this.objects.get(itemKey(ref));
  }

  private async index(resource: string): Promise<void> {
    const { cluster, spec, survey, journal } = this.source;
    const kind = survey.kinds.get(resource);
    if (!kind) return;
    // Those that the backup lists anyway need no finding, and are most of them.
    const isListed = takesAll(survey, kind);
    const isEverywhere =
      includesEverything(survey.namespaceLists.includedNamespaces) && !spec.excludedNamespaces?.length;
    if (isListed && (isEverywhere || !kind.namespaced)) return;
    const listedIn = isListed ? survey.namespaces : [];
    const fieldSelector = listedIn
      .slice(0, 200)
      .map(({ metadata }) => `metadata.namespace!=${metadata.name}`)
      .join();
    const all = await unless([403], cluster.list(kind, { fieldSelector: fieldSelector || undefined }));
    if (!all) journal.log(`${resource} may not be listed, so those that serve the saved objects are not known`);
    for (const object of all ?? []) {
      const ref = itemRef(resource, object.metadata);
      const keys = unique(backedBy(resource, object).map(itemKey));
      if (keys.length > 0) this.objects.set(itemKey(ref), object);
      for (const key of keys) remember(this.byBacked, key, () => []).push(ref);
    }
  }
}
