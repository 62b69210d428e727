import { groupBy } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import { addressesInText } from "../../base/ip-addresses.js";
import { itemKey, type ItemRef, type KubeObject } from "../../base/object.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { namePattern } from "../mapping/mentions.js";
import { controllerRef } from "../plan/controlled.js";
import { holdBack, type Plan, type Step, wantedOf, writes } from "../plan/plan.js";
import { isMapped, type RestoreRun } from "../run.js";
import { mayReach, type Reach, reachOf, type SourceNames } from "./reach.js";
import type { Landing, Surroundings } from "./surroundings.js";

const descriptions: Record<Reach["type"], string> = {
  host: "claims hosts that the source serves",
  address: "holds an address of the source's pods or Services",
  "cloud-resource": "names a cloud resource of the source's",
  "cloud-identity": "carries a cloud identity, key or bucket of the source's",
  traffic: "would take over the targets of the source's load balancer",
  tool: "would let its tool act on the source's objects",
};

/** By where a custom resource lands, what it is held back for. */
const unsafe: Record<Landing, Reach["type"][]> = {
  clone: ["traffic", "tool", "cloud-resource", "host", "address"],
  beside: ["traffic", "tool", "cloud-resource", "address"],
  elsewhere: ["traffic"],
  home: [],
};

/** And what any object is warned of. To serve the same hosts is what a recovery is for. */
const notable: Record<Landing, Reach["type"][]> = {
  clone: [...unsafe.clone, "cloud-identity"],
  beside: [...unsafe.clone, "cloud-identity"],
  elsewhere: ["traffic", "cloud-resource", "cloud-identity", "address"],
  home: ["address"],
};

const mostListed = 10_000;

/** Holds back, or names, the objects of a plan that reach outside. */
export class ExternalCheck {
  private readonly found = new Map<Step, Reach[]>();
  private readonly names: SourceNames;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly surroundings: Surroundings,
  ) {
    this.names = {
      hosts: namePattern(run.copy?.hostNames ?? []),
      addresses: surroundings.addresses,
      isCopied: (namespace) => isMapped(run.rules, namespace),
    };
  }

  note(step: Step, object: KubeObject, saved: KubeObject, json: string[]): void {
    const { source } = step;
    const landing = this.surroundings.landingOf(source.namespace);
    const isExempt =
      landing === "home"
        ? source.resource === "secrets" || !json.some((part) => this.holdsAnAddress(part))
        : !json.some((part) => mayReach(source.resource, part));
    if (isExempt || this.surroundings.mayPass(source)) return;
    // The clone's own rules have replaced or dropped these hosts.
    const hostsAreSafe = landing === "clone" && (!isCustomResource(source.resource) || this.hasHostRule(step));
    const reaches = reachOf(source, object, saved, this.names).filter(
      ({ type }) =>
        (type !== "host" || !hostsAreSafe) &&
        (notable[landing].includes(type) || (type === "host" && landing === "elsewhere")),
    );
    if (reaches.length > 0) this.found.set(step, reaches);
  }

  check(): void {
    for (const [step, all] of this.found) {
      const reaches = all.filter(({ holder }) => !holder || this.isAnothers(holder));
      if (!writes(step) || reaches.length === 0) continue;
      const landing = this.surroundings.landingOf(step.source.namespace);
      const first = (types: Reach["type"][]): Reach | undefined =>
        types.map((type) => reaches.find((reach) => reach.type === type)).find(Boolean);
      const obstacle = this.isHarmless(step) ? undefined : first(unsafe[landing]);
      if (obstacle) this.holdBack(step, obstacle);
      else this.name(step, reaches, landing);
      for (const { path, type } of this.plan.external.length < mostListed ? reaches : [])
        this.plan.external.push({ object: step.target, path, type, heldBack: obstacle !== undefined });
    }
  }

  /** Kubernetes' own kinds act on nothing outside, and a binding can say that it shares its target group. */
  private isHarmless(step: Step): boolean {
    if (!isCustomResource(step.source.resource) || this.hasHostRule(step)) return true;
    const isShared = valueAt<boolean>(wantedOf(this.plan, step).object, "spec.multiClusterTargetGroup");
    return !!isShared && this.surroundings.landingOf(step.source.namespace) === "elsewhere";
  }

  private holdBack(step: Step, { path, type }: Reach): void {
    holdBack(this.plan, step, {
      code: "held-back",
      message: `it is held back, because its ${path} ${descriptions[type]}`,
      remedy: `Change that with a modifier, or name ${step.source.resource} in allowExternal (--allow-external).`,
    });
  }

  private name(step: Step, reaches: Reach[], landing: Landing): void {
    // A controller's copies of a template say nothing new.
    if (controllerRef(step)) return;
    for (const [type, [reach]] of groupBy(reaches, (each) => each.type)) {
      const asksForDns = reaches.some(({ path }) => path.includes("external-dns"));
      if (!notable[landing].includes(type) && !asksForDns) continue;
      this.plan.problems.warn({
        code: "reaches-outside",
        object: step.target,
        message: `its ${reach?.path} ${descriptions[type]}`,
        remedy:
          "If that is wrong here, change it with a modifier. If not, name it in allowExternal (--allow-external).",
      });
    }
  }

  private hasHostRule({ source }: Step): boolean {
    return this.run.copy?.knownResources.includes(source.resource) ?? false;
  }

  /** An address is still right where its holder stays as it is, and is not being copied. */
  private isAnothers(holder: ItemRef): boolean {
    const step = this.plan.steps.get(itemKey(holder));
    if (this.surroundings.landingOf(holder.namespace) !== "home") return true;
    return step !== undefined && step.uid !== step.savedUid;
  }

  private holdsAnAddress(json: string): boolean {
    const { addresses } = this.names;
    return addresses.size > 0 && addressesInText(json).some((address) => addresses.has(address));
  }
}
