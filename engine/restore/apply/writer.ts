import { type Fields, type KubeObject, own } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { hasStatus, unless } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import type { WriteOptions } from "../../kube/cluster.js";
import { heavyResourcesOf, noteAnswer, noteUnknownFields } from "../audit/read-back.js";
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
  private readonly heavy: Set<string>;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly owners: Owners,
  ) {
    this.recreator = new Recreator(run, plan.kinds);
    this.heavy = heavyResourcesOf(plan);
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
    if (followup.status) await this.restoreStatus(step, wanted, followup.resourceVersion);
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

  private async restoreStatus(step: Step, { status, statusYields }: Wanted, resourceVersion?: string): Promise<void> {
    const { cluster } = this.run;
    const kind = step.kind as ApiKind;
    const options = { ...this.writeOptions(step, ownManager), subresource: "status" };
    if (!statusYields) return void (await cluster.patch(kind, step.target, { status }, options));
    try {
      if (await unless([409], cluster.patch(kind, step.target, { metadata: { resourceVersion }, status }, options)))
        return;
      // Its controller was first, and knows better how it is doing.
      const present = (await cluster.get(kind, step.target))?.status as Fields | undefined;
      const lacking = Object.entries(status as Fields).filter(([key]) => own(present, key) === undefined);
      await cluster.patch(kind, step.target, { status: Object.fromEntries(lacking) }, options);
    } catch (error) {
      if (!hasStatus(error, 400, 403, 404, 422)) throw error;
      this.plan.problems.warn({
        code: "status-dropped",
        object: step.target,
        message: `its status was refused (${error.status}), so its controller may do again what it had done`,
        remedy:
          "To have that as an error with its cause, name the resource in restoreStatus (--status-include-resources).",
      });
    }
  }

  private writeOptions(step: Step, fieldManager: string): WriteOptions {
    return { fieldManager, onUnknownFields: (paths) => noteUnknownFields(this.plan, step, paths), metadataOnly: true };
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
    const authorship = authorshipOf(step.target.resource, wanted.managers);
    const { needsSecondWrite, answer } = await this.createAs(authorship, step, sent);
    const { uid, resourceVersion } = answer.metadata;
    Object.assign(step, { uid, outcome });
    if (this.heavy.has(step.target.resource)) noteAnswer(step, wanted, answer);
    return { owners: !linksNow, managers: needsSecondWrite, status: wanted.status != null, resourceVersion };
  }

  /** Returns the authorship that the object got. */
  private async createAs(
    authorship: Authorship,
    step: Step,
    object: KubeObject,
  ): Promise<Authorship & { answer: KubeObject }> {
    const method = authorship.byApply ? "createByApply" : "create";
    const options = this.writeOptions(step, authorship.fieldManager);
    options.metadataOnly = !this.heavy.has(step.target.resource);
    try {
      return { ...authorship, answer: await this.run.cluster[method](step.kind as ApiKind, object, options) };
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
      settle(step, decision, decision.action === "refuse" ? journal : this.plan.problems);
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
    Object.assign(step, { outcome: "updated", reason: decision.reason, merged: decision.merged });
    if (decision.problem) this.plan.problems.warn({ ...decision.problem, object: step.target });
    return {
      owners: !live.metadata.ownerReferences?.length,
      managers: !decision.merged || !wasExpected,
      status: false,
    };
  }
}
