import { Components, groupBy, remember } from "../../base/collections.js";
import { valuesAt } from "../../base/field-path.js";
import { itemKey, type KubeObject, qualifiedName } from "../../base/object.js";
import { LifeboatError, problemOf } from "../../base/problem.js";
import { type Claim, type PodSpec, podSpecPaths } from "../../kube/builtin-kinds.js";
import { fillGroup } from "../../volumes/fill/group.js";
import type { Filled, FillGroup, FillRequest, FillRun } from "../../volumes/fill/request.js";
import { Fates } from "../plan/claim-fate.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import { isCopied, type RestoreRun } from "../run.js";
import { isFatal, NotYet } from "./failure.js";

const claims = "persistentvolumeclaims";

/** Fills the volumes of a plan's claims, each group when its first claim is due. */
export class ClaimFiller {
  private readonly steps: Step[];
  private readonly requests = new Map<Step, FillRequest>();
  private readonly groups = new Map<Step, FillGroup>();
  private readonly fills = new Map<FillGroup, Promise<Map<FillRequest, Filled>>>();

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly fill: FillRun,
  ) {
    const fates = new Fates(run);
    this.steps = [...plan.steps.values()].filter(
      ({ source, action }) => source.resource === claims && action !== "skip",
    );
    for (const step of this.steps.filter(({ action }) => action === "create")) {
      const fate = fates.ofClaim(step.source);
      if (fate?.way !== "fill") continue;
      const savedVolume = fates.volumeOf(run.source.items.read(step.source) as Claim);
      this.requests.set(step, {
        saved: fate.saved,
        claim: wantedOf(plan, step).object as Claim,
        savedVolume,
        inPlace: !isCopied(run, step.source.namespace),
      });
    }
    if (this.requests.size > 0) this.group();
  }

  /** Points the claim at a volume that holds its data. A claim that cannot have one is not created at all. */
  async attach(step: Step, claim: KubeObject): Promise<void> {
    const [request, group] = [this.requests.get(step), this.groups.get(step)];
    if (!request || !group) return;
    try {
      const filled = await remember(this.fills, group, () => fillGroup(this.fill, group));
      Object.assign((claim as Claim).spec, filled.get(request));
    } catch (error) {
      this.run.signal.throwIfAborted();
      if (isFatal(error)) throw error;
      const { message, remedy } = problemOf(error, "volume-failed");
      const result = this.plan.volumes.find(
        ({ namespace, claim: name }) => namespace === step.target.namespace && name === step.target.name,
      );
      if (result) Object.assign(result, { verdict: "unprotected", reason: message });
      throw new LifeboatError({
        code: "volume-not-filled",
        message: `it is not created, because its data could not be brought back: ${message}`,
        remedy,
      });
    }
  }

  /** Someone else made the claim while its volume was being filled. */
  checkNotOvertaken(step: Step): void {
    if (!this.requests.has(step) || step.outcome === "created") return;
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
    const prefixes = valuesAt<string>(statefulSet, "spec.volumeClaimTemplates[].metadata.name").map(
      (name) => `${name}-${step.target.name}-`,
    );
    const own = this.steps.filter(
      ({ target }) => target.namespace === step.target.namespace && prefixes.includes(target.name.replace(/\d+$/, "")),
    );
    const missing = own.find((claim) => !claim.uid);
    if (!missing) return;
    const message = `it would start on an empty disk, because its claim ${missing.target.name} is not there`;
    throw missing.outcome || missing.action === "refuse"
      ? new LifeboatError({ code: "claim-missing", message: `it is not created: ${message}` })
      : new NotYet(message);
  }

  private group(): void {
    const components = new Components();
    const byKey = new Map([...this.requests.keys()].map((step) => [itemKey(step.source), step]));
    for (const block of this.run.source.blocks)
      for (const ref of block) components.link(itemKey(block[0] ?? ref), itemKey(ref));
    const consumers = this.consumers().map(({ keys, spec }) => ({ keys: keys.filter((key) => byKey.has(key)), spec }));
    for (const { keys } of consumers) for (const key of keys) components.link(keys[0] ?? key, key);

    const specsByRoot = groupBy(
      consumers.filter(({ keys }) => keys.length > 0),
      ({ keys }) => components.rootOf(keys[0] ?? ""),
    );
    for (const [root, steps] of groupBy(byKey.values(), (step) => components.rootOf(itemKey(step.source)))) {
      // Pods that share claims may be kept apart on purpose, so only the first one's wishes count.
      const group = {
        requests: steps.flatMap((step) => this.requests.get(step) ?? []),
        consumers:
          specsByRoot
            .get(root)
            ?.slice(0, 1)
            .map(({ spec }) => spec) ?? [],
      };
      for (const step of steps) this.groups.set(step, group);
    }
  }

  /** The pod specs that will mount claims, as they will be created. */
  private consumers(): { keys: string[]; spec: PodSpec }[] {
    const namespaces = new Set([...this.requests.keys()].map(({ source }) => source.namespace));
    const workloads = [...this.plan.steps.values()].filter(
      ({ source, action }) => action === "create" && podSpecPaths[source.resource] && namespaces.has(source.namespace),
    );
    return workloads.flatMap((step) => {
      const { object } = wantedOf(this.plan, step);
      const [spec] = valuesAt<PodSpec>(object, podSpecPaths[step.source.resource] ?? "");
      if (!spec) return [];
      const keyOf = (name: string): string => `${claims} ${qualifiedName({ namespace: step.source.namespace, name })}`;
      const named = valuesAt<string>(spec, "volumes[].persistentVolumeClaim.claimName").map(keyOf);
      const templates = valuesAt<string>(object, "spec.volumeClaimTemplates[].metadata.name");
      const ordinals = Array.from(
        { length: templates.length > 0 ? Math.min(this.requests.size, 1000) : 0 },
        (_, ordinal) => ordinal,
      );
      return [
        { keys: named, spec },
        ...ordinals.map((ordinal) => ({
          keys: templates.map((name) => keyOf(`${name}-${step.source.name}-${ordinal}`)),
          spec,
        })),
      ];
    });
  }
}
