import { remember } from "../../base/collections.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import type { ObjectMeta } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";

export interface Dependent {
  kind: ApiKind;
  metadata: ObjectMeta;
}

/** Finds what an object owns, of any kind, with one look at each namespace. */
export class Dependents {
  private readonly byNamespace = new Map<string | undefined, Promise<Map<string, Dependent[]>>>();

  constructor(
    private readonly cluster: Cluster,
    private readonly kinds: KindIndex,
  ) {}

  async of({ namespace, uid = "" }: { namespace?: string; uid?: string }): Promise<Dependent[]> {
    return (await remember(this.byNamespace, namespace, () => this.scan(namespace))).get(uid) ?? [];
  }

  private async scan(namespace: string | undefined): Promise<Map<string, Dependent[]>> {
    const byOwner = new Map<string, Dependent[]>();
    const kinds = this.kinds.storable.filter((kind) => kind.resource !== "events" && (kind.namespaced || !namespace));
    await forEachConcurrently(kinds, 8, async (kind) => {
      const objects = await unless(
        [403, 404, 405, 500, 503],
        this.cluster.list(kind, { namespace, metadataOnly: true }),
      );
      for (const { metadata } of objects ?? []) {
        const { managedFields: _large, annotations: _alsoLarge, ...brief } = metadata;
        for (const { uid } of metadata.ownerReferences ?? [])
          remember(byOwner, uid, () => []).push({ kind, metadata: brief });
      }
    });
    return byOwner;
  }
}
