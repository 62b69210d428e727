import { groupBy, remember, unique } from "../../base/collections.js";

import { itemKey, type KubeObject, qualifiedName } from "../../base/object.js";
import { LifeboatError, problemOf } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { type Claim, makesClaim, type Volume } from "../../kube/builtin-kinds.js";
import type { Name } from "../../kube/cluster.js";
import { fillGroup } from "../../volumes/fill/group.js";
import { NodeChooser } from "../../volumes/fill/node-choice.js";
import type { Filled, FillGroup, FillRequest, FillRun } from "../../volumes/fill/request.js";
import { Fates } from "../plan/claim-fate.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import { isCopied, type RestoreRun } from "../run.js";
import { type ClaimUser, claimUsersOf } from "./claim-users.js";
import { isFatal, NotYet } from "./failure.js";
import { keptVerdict, reviseVerdict } from "./verdicts.js";

const claims = "persistentvolumeclaims";

/** `others` are the further claims of its pod. */
type Group = Omit<FillGroup, "fixed"> & { others: Name[] };

/** Fills the volumes of a plan's claims, each group when its first claim is due. */
export class ClaimFiller {
  private readonly steps: Step[];
  private readonly byTarget: Map<string, Step>;
  private readonly chooser: NodeChooser;
  private readonly requests = new Map<Step, FillRequest>();
  private readonly groups = new Map<Step, Group>();
  private readonly fills = new Map<Group, Promise<Map<FillRequest, Filled>>>();
  private linedUp = 0;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly fillRun: FillRun,
  ) {
    const fates = new Fates(run);
    this.steps = [...plan.steps.values()].filter(
      ({ source, action, overwrite }) => source.resource === claims && (action !== "skip" || overwrite),
    );
    for (const step of this.steps.filter(({ action, overwrite }) => action === "create" || overwrite)) {
      const fate = fates.ofClaim(step.source);
      if (fate?.way !== "fill") continue;
      const savedVolume = fates.volumeOf(run.source.items.read(step.source) as Claim);
      this.requests.set(step, {
        saved: fate.saved,
        claim: wantedOf(plan, step).object as Claim,
        savedVolume,
        inPlace: !isCopied(run, step.source.namespace),
        existing: step.overwrite,
      });
    }
    this.byTarget = new Map(this.steps.map((step) => [qualifiedName(step.target), step]));
    const users = this.requests.size > 0 ? claimUsersOf(run, plan, [...this.requests.keys()]) : [];
    const unplaced = users.filter(
      (user) => user.isComing && this.stepsToFill(user.pod.namespace, user.claims).length === 0,
    );
    this.chooser = new NodeChooser(
      fillRun,
      unplaced.map(({ pod }) => pod),
    );
    this.group(users);
  }

  /** The claims that are to be made with the backup's data. */
  stepsToCreate(): Step[] {
    return [...this.requests.keys()].filter(({ action }) => action === "create");
  }

  /** Gives these the next places in the movers' queue, the smallest first, so that many do not wait for one. */
  lineUp(steps: Step[]): Step[] {
    const bytesOf = (step: Step): number => this.requests.get(step)?.saved.files?.bytes ?? 0;
    const sorted = steps.toSorted((a, b) => bytesOf(a) - bytesOf(b));
    const crowds = groupBy(steps, ({ source }) => source.namespace);
    for (const step of sorted)
      Object.assign(this.requests.get(step) ?? {}, {
        rank: this.linedUp++,
        crowd: crowds.get(step.source.namespace)?.length,
      });
    return sorted;
  }

  /** Puts its data into a volume, unless that has been done. */
  async fill(step: Step): Promise<Filled> {
    return (await this.filled(this.groups.get(step) as Group)).get(this.requests.get(step) as FillRequest) as Filled;
  }

  /** Points the claim at a volume that holds its data. A claim that cannot have one is not created at all. */
  async attach(step: Step, claim: KubeObject): Promise<void> {
    if (!this.requests.has(step) || step.action !== "create") return;
    try {
      const { kept, ...binding } = await this.fill(step);
      Object.assign((claim as Claim).spec, binding);
      if (kept) reviseVerdict(this.plan, step, step.target.name, keptVerdict);
    } catch (error) {
      this.run.signal.throwIfAborted();
      if (isFatal(error)) throw error;
      const { message, remedy } = problemOf(error, "volume-failed");
      reviseVerdict(this.plan, step, step.target.name, { verdict: "unprotected", reason: message });
      throw new LifeboatError({
        code: "volume-not-filled",
        message: `it is not created, because its data could not be brought back: ${message}`,
        remedy,
      });
    }
  }

  /** Someone else made the claim while its volume was being filled. */
  checkNotOvertaken(step: Step): void {
    if (!this.requests.has(step) || step.outcome === "created" || step.overwrite?.way === "in-place") return;
    const message = "something created it during the restore, so it does not have the backup's data";
    this.run.journal.error({
      code: "volume-not-filled",
      object: step.target,
      message,
      remedy: "Stop what makes it, delete it, and restore again.",
    });
  }

  /** A StatefulSet makes an empty claim in place of any that is missing. */
  checkClaimsExist(step: Step, statefulSet: KubeObject): void {
    const own = this.steps.filter(
      ({ target }) => target.namespace === step.target.namespace && makesClaim(statefulSet, target.name),
    );
    const missing = own.find((claim) => !claim.uid);
    if (!missing) return;
    const message = `it would start on an empty disk, because its claim ${missing.target.name} is not there`;
    throw missing.outcome || missing.action === "refuse"
      ? new LifeboatError({ code: "claim-missing", message: `it is not created: ${message}` })
      : new NotYet(message);
  }

  private filled(group: Group): Promise<Map<FillRequest, Filled>> {
    return remember(this.fills, group, async () => {
      const fixed = await Promise.all(group.others.map((claim) => this.volumeOf(claim)));
      return fillGroup(this.fillRun, this.chooser, { ...group, fixed: fixed.flatMap((volume) => volume ?? []) });
    });
  }

  /** The volume that a claim has, or will have. A group waits only for groups that were formed before it. */
  private async volumeOf(claim: Name): Promise<Volume | undefined> {
    const { cluster } = this.run;
    const step = this.byTarget.get(qualifiedName(claim));
    const [request, group] = step ? [this.requests.get(step), this.groups.get(step)] : [];
    const planned = step?.action === "create" ? (wantedOf(this.plan, step).object as Claim) : undefined;
    const name =
      request && group
        ? (await this.filled(group).catch(() => undefined))?.get(request)?.volumeName
        : (planned ?? (await unless([403], cluster.get<Claim>(endpoints.claims, claim))))?.spec.volumeName;
    return name ? unless([403], cluster.get<Volume>(endpoints.volumes, { name })) : undefined;
  }

  /** A claim goes with the first pod that uses it, and one that none uses with the others of its block. */
  private group(users: ClaimUser[]): void {
    for (const { pod, claims: names } of users) {
      const named = names.map((name) => ({ namespace: pod.namespace, name }));
      const steps = this.stepsToFill(pod.namespace, names);
      const free = steps.filter((step) => !this.groups.has(step));
      for (const step of steps) this.groups.get(step)?.consumers.push(pod);
      const others = named.filter(({ name }) => !free.some(({ target }) => target.name === name));
      this.addGroup(free, { consumers: [pod], others });
    }
    const blockOf = new Map(this.run.source.blocks.flatMap((block) => block.map((ref) => [itemKey(ref), block])));
    const unused = [...this.requests.keys()].filter((step) => !this.groups.has(step));
    for (const steps of groupBy(unused, (step) => blockOf.get(itemKey(step.source)) ?? step).values())
      this.addGroup(steps, { consumers: [], others: [] });
  }

  private addGroup(steps: Step[], rest: Omit<Group, "requests">): void {
    const group = { ...rest, requests: steps.flatMap((step) => this.requests.get(step) ?? []) };
    for (const step of steps) this.groups.set(step, group);
  }

  private stepsToFill(namespace: string, names: string[]): Step[] {
    const steps = unique(names).flatMap((name) => this.byTarget.get(qualifiedName({ namespace, name })) ?? []);
    return steps.filter((step) => this.requests.has(step));
  }
}
