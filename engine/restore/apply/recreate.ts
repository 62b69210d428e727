import { remember } from "../../base/collections.js";
import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { itemRef, type KubeObject, type ObjectMeta } from "../../base/object.js";
import { LifeboatError, problemOf } from "../../base/problem.js";
import { ApiError, hasStatus, unless } from "../../kube/api-error.js";
import { type ApiKind, hasStatusIn } from "../../kube/api-kind.js";
import { type Cluster, isGone } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { stripServerFields } from "../plan/saved-object.js";
import type { RestoreRun } from "../run.js";
import { ownManager } from "./managers.js";

interface Dependent {
  kind: ApiKind;
  metadata: Pick<ObjectMeta, "name" | "namespace" | "ownerReferences">;
}

/** Replaces objects without taking their dependents down with them. */
export class Recreator {
  private readonly dependents = new Map<string | undefined, Promise<Dependent[]>>();

  constructor(
    private readonly run: RestoreRun,
    private readonly kinds: KindIndex,
  ) {}

  async replace<T>(kind: ApiKind, live: KubeObject, replacement: KubeObject, create: () => Promise<T>): Promise<T> {
    const { cluster, rules } = this.run;
    const { namespace, uid } = live.metadata;
    await this.checkAcceptable(kind, replacement);
    const all = await remember(this.dependents, namespace, () => this.scan(namespace));
    const dependents = all.filter(({ metadata }) => metadata.ownerReferences?.some((owner) => owner.uid === uid));

    // From the delete on, a cancellation must not leave the object missing or its dependents loose.
    const timeout = milliseconds(rules.terminatingResourceTimeout);
    const steadfast = cluster.forCleanup(timeout + 120_000);
    await steadfast.delete(kind, live.metadata, "Orphan");
    if (!(await pollUntil(() => isGone(steadfast, kind, live.metadata), timeout))) {
      throw new LifeboatError({
        code: "terminating",
        message: `it was still being deleted after ${rules.terminatingResourceTimeout}`,
        remedy: "Restore again once it is gone.",
      });
    }
    try {
      return await create();
    } catch (error) {
      const old = stripServerFields(structuredClone(live), hasStatusIn(kind));
      await unless(
        [409],
        steadfast.create(kind, {
          ...old,
          metadata: { ...old.metadata, ownerReferences: live.metadata.ownerReferences },
        }),
      );
      throw error;
    } finally {
      await this.relink(steadfast, dependents, uid, (await steadfast.get(kind, live.metadata))?.metadata.uid);
    }
  }

  /** The server validates before it looks at the name, so "exists" means that it would take the object. */
  private async checkAcceptable(kind: ApiKind, replacement: KubeObject): Promise<void> {
    try {
      await this.run.cluster.create(kind, replacement, { dryRun: true });
    } catch (error) {
      const heldByOriginal = error instanceof ApiError && /already allocated|exceeded quota/.test(error.message);
      if (!hasStatus(error, 409) && !heldByOriginal) throw error;
    }
  }

  private async scan(namespace: string | undefined): Promise<Dependent[]> {
    const found: Dependent[] = [];
    const kinds = this.kinds.storable.filter((kind) => kind.resource !== "events" && (kind.namespaced || !namespace));
    await forEachConcurrently(kinds, 8, async (kind) => {
      const objects = await unless(
        [403, 404, 405, 500, 503],
        this.run.cluster.list(kind, { namespace, metadataOnly: true }),
      );
      for (const { metadata } of objects ?? []) {
        if (metadata.ownerReferences)
          found.push({
            kind,
            metadata: { name: metadata.name, namespace: metadata.namespace, ownerReferences: metadata.ownerReferences },
          });
      }
    });
    return found;
  }

  private async relink(
    cluster: Cluster,
    dependents: Dependent[],
    oldUid: string | undefined,
    uid: string | undefined,
  ): Promise<void> {
    for (const { kind, metadata } of uid ? dependents : []) {
      const link = { ...metadata.ownerReferences?.find((owner) => owner.uid === oldUid), uid };
      const linked = async (): Promise<unknown> => {
        const current = await cluster.get(kind, metadata);
        const { ownerReferences = [], resourceVersion } = current?.metadata ?? {};
        if (!current || ownerReferences.some((owner) => owner.uid === uid)) return true;
        const patch = { metadata: { resourceVersion, ownerReferences: [...ownerReferences, link] } };
        return unless([404, 409], cluster.patch(kind, metadata, patch, { fieldManager: `${ownManager}-owners` }));
      };
      await pollUntil(linked, 30_000).catch((error: unknown) =>
        this.run.journal.error(problemOf(error, "relink-failed", itemRef(kind.resource, metadata))),
      );
    }
  }
}
