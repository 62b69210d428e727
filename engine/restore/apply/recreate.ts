import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt } from "../../base/field-path.js";
import { itemRef, type KubeObject } from "../../base/object.js";
import { LifeboatError, problemOf } from "../../base/problem.js";
import { ApiError, hasStatus, unless } from "../../kube/api-error.js";
import { type ApiKind, hasStatusIn } from "../../kube/api-kind.js";
import { type Cluster, isGone } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { type LabelSelector, matchesSelector } from "../../spec/selector.js";
import { stripServerFields } from "../plan/saved-object.js";
import type { RestoreRun } from "../run.js";
import { type Dependent, Dependents } from "./dependents.js";
import { ownManager } from "./managers.js";

/** Replaces objects without taking their dependents down with them. */
export class Recreator {
  private readonly dependents: Dependents;

  constructor(
    private readonly run: RestoreRun,
    kinds: KindIndex,
  ) {
    this.dependents = new Dependents(run.cluster, kinds);
  }

  async replace<T>(kind: ApiKind, live: KubeObject, replacement: KubeObject, create: () => Promise<T>): Promise<T> {
    const { cluster, rules } = this.run;
    const { uid } = live.metadata;
    await this.checkAcceptable(kind, replacement);
    const dependents = await this.dependents.of(live.metadata);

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
      const successor = await steadfast.get(kind, live.metadata);
      const strays = rules.rollback && successor ? dependents.filter((one) => isStray(one, uid, successor)) : [];
      for (const stray of strays) await steadfast.delete(stray.kind, stray.metadata);
      await this.relink(
        steadfast,
        dependents.filter((one) => !strays.includes(one)),
        uid,
        successor?.metadata.uid,
      );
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

/** A pod or ReplicaSet that the new workload's selector does not match would run on with no owner. */
function isStray({ kind, metadata }: Dependent, oldUid: string | undefined, successor: KubeObject): boolean {
  const selector = valueAt<LabelSelector>(successor, "spec.selector");
  return (
    ["pods", "replicasets.apps"].includes(kind.resource) &&
    !!metadata.ownerReferences?.some(({ uid, controller }) => controller && uid === oldUid) &&
    !matchesSelector(selector, metadata.labels)
  );
}
