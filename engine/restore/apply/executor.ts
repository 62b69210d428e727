import { setTimeout as sleep } from "node:timers/promises";
import { Background } from "../../base/background.js";
import { remember, unique } from "../../base/collections.js";
import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { crdResource, itemKey } from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import { hasStatus } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { conditionOf, holds, type Pod } from "../../kube/builtin-kinds.js";
import { ownerRef } from "../../kube/references.js";
import { Throttle } from "../../kube/throttle.js";
import { controllerRef, supersede } from "../plan/controlled.js";
import { holdUps, orderingOf } from "../plan/hold-ups.js";
import { type Followup, isLarge, type Plan, type Step, type Wanted, wantedOf, writes } from "../plan/plan.js";
import { readIfSound } from "../plan/readable.js";
import type { RestoreRun } from "../run.js";
import type { ClaimFiller } from "./claims.js";
import { failureOf, isFatal, NotYet, outlookOf } from "./failure.js";
import { Owners } from "./owners.js";
import { Writer } from "./writer.js";

// An object in flight is in memory several times over.
const largeAtOnce = 4;

export interface Stage {
  isDue: (step: Step) => boolean;
  /** Called now and then while only slow steps are left, with those that are not done. */
  meanwhile: (unfinished: Step[]) => Promise<void>;
  /** It goes on until then, and leaves to a later plan what has not worked out. */
  until?: Promise<void>;
}

/** Carries out a plan's steps, wave by wave, then goes back to those that had to wait. */
export class Executor {
  private readonly owners: Owners;
  private readonly writer: Writer;
  private readonly followups = new Map<Step, Followup>();
  /** By owner, the written objects that are yet to be linked to it. */
  private readonly unlinked = new Map<Step, Step[]>();
  /** With the last error of each. */
  private readonly deferred = new Map<Step, unknown>();
  private readonly establishing = new Map<Step, Promise<void>>();
  private readonly large = new Throttle(largeAtOnce);
  private readonly busy = new Set<Step>();
  private total: number;
  private done = 0;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly claims: ClaimFiller,
  ) {
    this.owners = new Owners(run, plan);
    this.writer = new Writer(run, plan, this.owners);
    for (const step of plan.steps.values()) {
      if (!writes(step)) step.outcome = step.action === "refuse" ? "failed" : "skipped";
      if (step.unfinished) this.followups.set(step, step.unfinished);
    }
    this.total = [...plan.steps.values()].filter((step) => writes(step) && !step.outcome).length;
  }

  /** Only the steps that are due, so that it can be called again for others. */
  async execute(stage: Stage): Promise<void> {
    const background = new Background<Step>();
    await background.around(async () => {
      await this.takeWaves(stage, background);
      await this.bideTime(stage, background);
    });
    if (stage.until) {
      for (const [step, followup] of this.followups) step.unfinished = followup;
      return;
    }
    await this.retry();
    for (const [step, error] of this.deferred) this.fail(step, error);
    this.deferred.clear();
    await this.attemptAll([]);
    for (const [step, error] of this.deferred) this.fail(step, error);
  }

  /** A claim that must be filled goes to the background, and so does each step that has to wait for it. */
  private async takeWaves({ isDue }: Stage, background: Background<Step>): Promise<void> {
    const { plan, run } = this;
    const waves = plan.waves.map((wave) => wave.filter((step) => writes(step) && !step.outcome && isDue(step)));
    // An order that the user gave holds to the letter, and a rollback starts nothing before all is back.
    const isStrict = run.rollback !== undefined || Boolean(run.rules.resourcePriorities?.length);
    const slow = new Set(isStrict ? [] : this.claims.stepsToCreate().filter((step) => !step.outcome && isDue(step)));
    const held = holdUps({ ...orderingOf(run, plan), waves, slow });
    const [filling, released] = [new Throttle(run.rules.concurrency), new Throttle(run.rules.concurrency)];
    const waits = new Map<Step[], Promise<void>>();
    for (const wave of waves) {
      if (background.hasFailed) return;
      for (const step of this.claims.lineUp(wave.filter((each) => slow.has(each))))
        background.start(step, () => filling.run(() => this.attempt(step)));
      for (const step of wave.filter((each) => held.has(each))) {
        const awaited = (held.get(step) ?? []).map((steps) => remember(waits, steps, () => background.ended(steps)));
        background.start(step, () => released.run(() => this.attemptInTurn(step)), Promise.all(awaited));
      }
      const due = wave.filter((step) => !slow.has(step) && !held.has(step));
      // The API server holds back writes to a new CRD's kind for a moment, so the others go first.
      await this.attemptAll([
        ...due.filter((step) => !this.newCrdOf(step)),
        ...due.filter((step) => this.newCrdOf(step)),
      ]);
    }
  }

  /** Until the slow steps have ended, it keeps the others going. */
  private async bideTime({ meanwhile, until }: Stage, background: Background<Step>): Promise<void> {
    if (background.keys.length === 0 && !until) return;
    const started = Date.now();
    const over = Promise.allSettled([background.ended(), until]).then(() => true);
    for (let isOver = false; !isOver && !background.hasFailed;) {
      await this.attemptAll([...this.deferred.keys()]);
      await meanwhile([...background.keys, ...this.deferred.keys()]);
      const pause = Math.min(Math.max((Date.now() - started) / 30, 200), 3000);
      isOver = await Promise.race([over, sleep(pause, false, { signal: this.run.signal, ref: false })]);
    }
  }

  /** One deadline serves all, so a hundred objects that wait for one webhook take no longer than one. */
  private async retry(): Promise<void> {
    const { rules, journal, signal } = this.run;
    const deadline = Date.now() + milliseconds(rules.resourceTimeout);
    if (this.deferred.size > 0)
      journal.note(`retrying ${this.deferred.size} objects for up to ${rules.resourceTimeout}`);
    for (let pause = 100; this.deferred.size > 0; pause = Math.min(pause * 2, 5000)) {
      const before = this.deferred.size;
      await this.attemptAll(this.plan.waves.flat().filter((step) => this.deferred.has(step)));
      if (this.deferred.size < before) pause = 50;
      else if (![...this.deferred.values()].some((error) => outlookOf(error) === "wait")) return;
      if (Date.now() >= deadline || this.deferred.size === 0) return;
      await sleep(Math.min(pause, deadline - Date.now()), undefined, { signal });
    }
  }

  /** Also links whatever was waiting for one of these as its owner. */
  private async attemptAll(steps: Step[]): Promise<void> {
    const { concurrency } = this.run.rules;
    const attempt = (step: Step): Promise<void> => this.attemptInTurn(step);
    await forEachConcurrently(steps, concurrency, attempt);
    const linkable = [...this.followups.keys()].filter(
      (step) => !this.deferred.has(step) && this.owners.areSettled(step),
    );
    await forEachConcurrently(linkable, concurrency, attempt);
  }

  private attemptInTurn(step: Step): Promise<void> {
    return isLarge(step) ? this.large.run(() => this.attempt(step)) : this.attempt(step);
  }

  private async attempt(step: Step): Promise<void> {
    if (this.busy.has(step)) return;
    this.busy.add(step);
    try {
      const wanted = wantedOf(this.plan, step);
      if (!step.outcome) await this.write(step, wanted);
      const followup = this.followups.get(step);
      const awaited = followup && this.owners.awaitedBy(step);
      if (awaited) remember(this.unlinked, awaited, () => []).push(step);
      else if (followup) {
        await this.writer.follow(step, wanted, followup);
        this.followups.delete(step);
        step.unfinished &&= undefined;
      }
      this.deferred.delete(step);
    } catch (error) {
      this.sortOut(step, error);
    } finally {
      this.busy.delete(step);
    }
    if (step.outcome && this.unlinked.has(step)) await this.linkDependents(step);
  }

  private sortOut(step: Step, error: unknown): void {
    this.run.signal.throwIfAborted();
    if (isFatal(error)) throw error;
    // A namespace's administrator may not make these, and their controller makes the current one anew.
    const isBarredHistory = step.target.resource === "controllerrevisions.apps" && hasStatus(error, 403);
    if (outlookOf(error) !== "fail") this.deferred.set(step, error);
    else if (isBarredHistory && controllerRef(step)) {
      Object.assign(step, { outcome: "skipped", reason: "the user may not create it; its controller makes another" });
      this.deferred.delete(step);
    } else this.fail(step, error);
  }

  /** At once: an operator that finds its Secret without an owner takes it for a stranger's, and soon stops trying. */
  private linkDependents(owner: Step): Promise<void> {
    const dependents = unique(this.unlinked.get(owner) ?? []).filter((step) => this.followups.has(step));
    this.unlinked.delete(owner);
    return forEachConcurrently(dependents, this.run.rules.concurrency, (step) => this.attempt(step));
  }

  private async write(step: Step, wanted: Wanted): Promise<void> {
    const { resource } = step.target;
    const crd = this.newCrdOf(step);
    if (crd) await this.established(crd);
    checkRequirements(step);
    if (resource === "persistentvolumeclaims") await this.claims.attach(step, wanted.object);
    if (resource === "statefulsets.apps" && (step.action === "create" || this.run.rollback))
      this.claims.checkClaimsExist(step, wanted.object);
    const followup =
      this.deferred.has(step) && this.leaveToController(step) ? undefined : await this.writer.write(step, wanted);
    if (followup && (followup.owners || followup.managers || followup.status)) this.followups.set(step, followup);
    this.claims.checkNotOvertaken(step);
    this.run.journal.log(`${step.outcome} ${itemKey(step.target)}`);
    this.plan.timings.noteWrite(step.target);
    // One that turns out to need no write is counted as the result counts it.
    if (step.outcome === "skipped") this.total--;
    else this.done++;
    this.run.journal.progress("restoring objects", this.done, this.total);
  }

  /** While it waited, its controller came and made another. */
  private leaveToController(step: Step): boolean {
    const controller = controllerRef(step);
    const ref = controller && ownerRef(this.plan.kinds, controller, step.source.namespace);
    if (!controller || !ref || !this.plan.steps.get(itemKey(ref))?.uid) return false;
    supersede(step, controller);
    step.outcome = "skipped";
    return true;
  }

  /** Its controller would bring back neither the files of a pod's own volumes nor its hooks. */
  private canBeReplaced(step: Step): boolean {
    if (step.source.resource !== "pods" || !controllerRef(step)) return false;
    const { spec } = wantedOf(this.plan, step).object as Pod;
    const saved = readIfSound<Pod>(this.run.source.items, step.source);
    const isAsSaved = (spec.initContainers?.length ?? 0) <= (saved?.spec.initContainers?.length ?? 0);
    return (
      isAsSaved &&
      !this.run.rules.hooks &&
      !Object.keys(saved?.metadata.annotations ?? {}).some((key) => key.includes("hook.restore"))
    );
  }

  private newCrdOf({ target }: Step): Step | undefined {
    const crd = this.plan.steps.get(`${crdResource} ${target.resource}`);
    return crd && writes(crd) ? crd : undefined;
  }

  private async established(crd: Step): Promise<void> {
    if (!crd.outcome) throw new NotYet("its CRD is not there yet");
    if (!crd.uid) throw new LifeboatError({ code: "kind-not-served", message: "its CRD could not be restored" });
    const { cluster, rules, signal } = this.run;
    await remember(this.establishing, crd, async () => {
      const isEstablished = async (): Promise<boolean> => {
        const live = await cluster.get(endpoints.crds, crd.target);
        const names = live && conditionOf(live, "NamesAccepted");
        if (names?.status === "False")
          throw new LifeboatError({ code: "kind-not-served", message: `its CRD was not accepted: ${names.message}` });
        return live !== undefined && holds(live, "Established");
      };
      await pollUntil(isEstablished, Math.min(milliseconds(rules.resourceTimeout), 60_000), signal);
    });
  }

  private fail(step: Step, error: unknown): void {
    const problem = failureOf(
      error,
      step.target,
      step.target.resource === "secrets" || Boolean(this.run.source.encrypted),
    );
    const written = step.outcome !== undefined;
    const lead = written
      ? "its owners, status or field managers could not be restored: "
      : step.action === "update"
        ? "it could not be updated: "
        : "";
    if (!written) {
      Object.assign(step, { outcome: "failed", reason: problem.message });
      this.run.journal.progress("restoring objects", ++this.done, this.total);
    }
    if (!written && this.canBeReplaced(step)) step.refusal = problem;
    else this.run.journal.error({ ...problem, message: lead + problem.message });
    this.followups.delete(step);
    this.deferred.delete(step);
  }
}

function checkRequirements({ requires = [] }: Step): void {
  const missing = requires.find(({ uid }) => !uid);
  if (!missing) return;
  const message = `it would block requests all over the cluster, because ${itemKey(missing.target)} is not there`;
  throw missing.outcome
    ? new LifeboatError({ code: "held-back", message: `it is held back: ${message}` })
    : new NotYet(message);
}
