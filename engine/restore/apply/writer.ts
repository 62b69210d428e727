import type { Fields, KubeObject } from "../../base/object.js";
import { listSome, messageOf } from "../../base/problem.js";
import { hasStatus, unless } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import type { WriteOptions } from "../../kube/cluster.js";
import { decisionFor, settle } from "../plan/conflicts.js";
import type { Followup, Plan, Step, Wanted } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";
import { stillTerminating } from "../terminating.js";
import { NotYet } from "./failure.js";
import { type Authorship, authorshipOf, inTwoWrites, managersFor, ownManager } from "./managers.js";
import type { Owners } from "./owners.js";
import { Recreator } from "./recreate.js";

/** Makes the requests for single steps. */
export class Writer {
  private readonly recreator: Recreator;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly owners: Owners,
  ) {
    this.recreator = new Recreator(run, plan.kinds);
  }

  /** Brings the object into being, or into line, and sets the step's outcome. */
  async write(step: Step, wanted: Wanted): Promise<Followup | undefined> {
    if (step.action !== "create") return this.reconcile(step, wanted);
    try {
      return await this.create(step, wanted, "created");
    } catch (error) {
      // A Service's node port is refused as taken before its name is.
      if (
        !hasStatus(error, 409, 422) ||
        !(await unless([403], this.run.cluster.get(step.kind as ApiKind, step.target)))
      )
        throw error;
      return this.reconcile(step, wanted);
    }
  }

  /** The second write, which most objects do not need. */
  async follow(step: Step, wanted: Wanted, followup: Followup): Promise<void> {
    const { cluster } = this.run;
    const kind = step.kind as ApiKind;
    if (followup.status)
      await cluster.patch(
        kind,
        step.target,
        { status: wanted.status },
        { subresource: "status", fieldManager: ownManager },
      );
    const { references, newUids } = await this.owners.linksOf(step);
    const metadata: Fields = {};
    if (followup.owners && references.length > 0) metadata.ownerReferences = references;
    const managers =
      followup.managers || followup.status ? managersFor(wanted.managers ?? [], newUids, followup.status) : [];
    if (managers.length > 0) metadata.managedFields = managers;
    if (Object.keys(metadata).length === 0) return;
    // Its controller may have replaced it by now, which is that controller's right.
    await unless(
      [404, 409],
      cluster.patch(
        kind,
        step.target,
        { metadata: { ...metadata, uid: step.uid } },
        { fieldManager: `${ownManager}-owners` },
      ),
    );
  }

  private writeOptions({ target: object }: Step, fieldManager: string): WriteOptions {
    const onUnknownFields = (paths: string[]): void =>
      this.run.journal.warn({
        code: "fields-dropped",
        object,
        message: `it comes back without ${listSome(paths.sort())}, which the cluster does not know`,
        remedy: "Upgrade the cluster or the kind's CRD, and restore it again with existingResourcePolicy update.",
      });
    return { fieldManager, onUnknownFields, metadataOnly: true };
  }

  private labelled(step: Step, object: KubeObject): KubeObject {
    // As in Velero, a restore does not label namespaces. A clone must, to know its own.
    if (step.target.resource === "namespaces" && !this.run.copy) return object;
    return { ...object, metadata: { ...object.metadata, labels: { ...object.metadata.labels, ...this.run.labels } } };
  }

  private async create(step: Step, wanted: Wanted, outcome: "created" | "recreated"): Promise<Followup> {
    const object = this.labelled(step, wanted.object);
    const linksNow = this.owners.areSettled(step);
    const { references } = linksNow ? await this.owners.linksOf(step) : { references: [] };
    const sent =
      references.length > 0 ? { ...object, metadata: { ...object.metadata, ownerReferences: references } } : object;
    const { needsSecondWrite } = await this.createAs(authorshipOf(step.target.resource, wanted.managers), step, sent);
    step.outcome = outcome;
    return { owners: !linksNow, managers: needsSecondWrite, status: wanted.status != null };
  }

  /** Returns the authorship that the object got. */
  private async createAs(authorship: Authorship, step: Step, object: KubeObject): Promise<Authorship> {
    const method = authorship.byApply ? "createByApply" : "create";
    const options = this.writeOptions(step, authorship.fieldManager);
    try {
      step.uid = (await this.run.cluster[method](step.kind as ApiKind, object, options)).metadata.uid;
      return authorship;
    } catch (error) {
      // Apply refuses a whole object for one unknown field, which a plain create drops with a warning.
      if (!authorship.byApply || !messageOf(error).includes("field not declared in schema")) throw error;
      return this.createAs(inTwoWrites, step, object);
    }
  }

  private async reconcile(step: Step, wanted: Wanted): Promise<Followup | undefined> {
    const { cluster, journal, labels } = this.run;
    const kind = step.kind as ApiKind;
    const live = await cluster.get(kind, step.target);
    if (!live) return this.create(step, wanted, "created");
    if (live.metadata.deletionTimestamp) throw new NotYet(stillTerminating(live).message);
    const wasExpected = step.action !== "create";
    step.uid = live.metadata.uid;
    // Our own create got through, and only its answer was lost.
    if (!wasExpected && Object.entries(labels).every(([key, value]) => live.metadata.labels?.[key] === value)) {
      step.outcome = "created";
      return { owners: true, managers: true, status: wanted.status != null };
    }

    const decision = decisionFor(this.run, this.plan, { step, wanted, live });
    if (decision.action === "recreate") {
      return this.recreator.replace(kind, live, this.labelled(step, wanted.object), () =>
        this.create(step, wanted, "recreated"),
      );
    }
    if (decision.action !== "update") {
      settle(step, decision, journal);
      step.outcome = decision.action === "refuse" ? "failed" : "skipped";
      return undefined;
    }
    const ownLabels = step.target.resource === "namespaces" ? {} : labels;
    const patch = structuredClone(decision.patch ?? {});
    const metadata = (patch.metadata ?? {}) as Fields;
    patch.metadata = {
      ...metadata,
      labels: { ...(metadata.labels as Fields), ...ownLabels },
      resourceVersion: live.metadata.resourceVersion,
    };
    await cluster.patch(kind, step.target, patch, this.writeOptions(step, ownManager));
    Object.assign(step, { outcome: "updated", reason: decision.reason });
    return {
      owners: !live.metadata.ownerReferences?.length,
      managers: !decision.merged || !wasExpected,
      status: false,
    };
  }
}
