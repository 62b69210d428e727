import { remember } from "../../base/collections.js";
import { itemKey, type OwnerReference } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { ownerRef } from "../../kube/references.js";
import { ownerMissing } from "../audit/needs.js";
import { type Plan, type Step, writes } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";

export interface Links {
  references: OwnerReference[];
  /** By the UID that each owner had when it was saved. */
  newUids: Map<string, string>;
}

/** Finds the restored owners of objects. An old UID is never sent: the garbage collector would delete the object. */
export class Owners {
  private readonly liveUids = new Map<string, Promise<string | undefined>>();

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
  ) {}

  /** False while one of the step's owners is yet to be written. */
  areSettled(step: Step): boolean {
    return this.awaitedBy(step) === undefined;
  }

  /** The first of the step's owners that is yet to be written. */
  awaitedBy(step: Step): Step | undefined {
    return step.owners
      ?.map((owner) => this.stepOf(step, owner))
      .find((owner) => owner && owner !== step && writes(owner) && owner.outcome === undefined);
  }

  async linksOf(step: Step): Promise<Links> {
    const links: Links = { references: [], newUids: new Map() };
    for (const owner of step.owners ?? []) {
      const ownerStep = this.stepOf(step, owner);
      const uid = ownerStep?.uid || (await this.liveUid(step, owner));
      if (uid) {
        links.references.push({ ...owner, name: ownerStep?.target.name ?? owner.name, uid });
        links.newUids.set(owner.uid, uid);
      } else {
        this.plan.problems.warn(ownerMissing(step, owner));
      }
    }
    return links;
  }

  private stepOf(step: Step, owner: OwnerReference): Step | undefined {
    const ref = ownerRef(this.plan.kinds, owner, step.source.namespace);
    return ref && this.plan.steps.get(itemKey(ref));
  }

  private async liveUid(step: Step, owner: OwnerReference): Promise<string | undefined> {
    const ref = ownerRef(this.plan.kinds, owner, step.target.namespace);
    const kind = ref && this.plan.kinds.get(ref.resource);
    if (!ref || !kind) return undefined;
    return remember(this.liveUids, itemKey(ref), async () => {
      const live = await unless([403, 500, 503], this.run.cluster.get(kind, ref));
      return live?.metadata.deletionTimestamp ? undefined : live?.metadata.uid;
    });
  }
}
