// Which steps must wait for a slow one, such as a claim whose volume is being filled, and which may overtake it.
import { groupBy, lazy, remember } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import { namespaceOf } from "../../base/object.js";
import { claimsNamedBy, isCustomResource, makesClaim, type Pod, podSpecPaths } from "../../kube/builtin-kinds.js";
import { namePattern } from "../mapping/mentions.js";
import type { RestoreRun } from "../run.js";
import { lastResources } from "./order.js";
import { type Plan, type Step, wantedOf } from "./plan.js";

export interface Ordering {
  plan: Pick<Plan, "spool">;
  /** The steps that are due. */
  waves: Step[][];
  slow: ReadonlySet<Step>;
  /** Whatever is restored there may get in the way of the movers. */
  engineNamespace?: string;
  /** An object as it was saved, with its status. */
  savedText: (step: Step) => string;
}

/** Lists of steps, so that the many which wait for the same ones can share a list. */
export type Awaited = Step[][];

// A Job would not outlive a database that is still missing. Saved pods and claims may predate their LimitRange.
const afterTheirNamespace = ["jobs.batch", "cronjobs.batch", "limitranges"];

export function orderingOf({ source, rules }: RestoreRun, plan: Plan): Omit<Ordering, "waves" | "slow"> {
  const savedText = (step: Step): string => source.items.bytes(step.source)?.toString() ?? "";
  return { plan, engineNamespace: rules.engineNamespace, savedText };
}

/** For each step that must wait, those of earlier waves that it waits for. */
export function holdUps(ordering: Ordering): Map<Step, Awaited> {
  const held = new Map<Step, Awaited>();
  const late: Step[] = [];
  const namedBy = lazy(() => namespacesNamedByCustomResources(ordering));
  for (const wave of ordering.slow.size > 0 ? ordering.waves : []) {
    const earlier = late.length > 0 ? new LateSteps([...late], ordering, namedBy) : undefined;
    for (const step of wave) {
      const awaited = ordering.slow.has(step)
        ? []
        : (earlier?.awaitedBy(step) ?? []).filter(({ length }) => length > 0);
      if (awaited.length > 0) held.set(step, awaited);
      if (awaited.length > 0 || ordering.slow.has(step)) late.push(step);
    }
  }
  return held;
}

/** The steps of earlier waves that are slow, or that wait. */
class LateSteps {
  private readonly byNamespace: Map<string | undefined, Step[]>;
  private readonly byOwner = new Map<string | undefined, Step[]>();

  constructor(
    private readonly all: Step[],
    private readonly ordering: Ordering,
    private readonly namedBy: () => Map<string, Set<string>>,
  ) {
    this.byNamespace = groupBy(all, ({ target }) => namespaceOf(target));
    for (const step of all) for (const { uid } of step.owners ?? []) remember(this.byOwner, uid, () => []).push(step);
  }

  awaitedBy(step: Step): Awaited {
    const { resource, namespace } = step.target;
    // An owner would make anew what it does not find.
    const owned = this.byOwner.get(step.savedUid) ?? [];
    const actsOnOthers = isCustomResource(resource) || lastResources.includes(resource);
    if (namespace === undefined) return [actsOnOthers ? this.all : owned];
    if (namespace === this.ordering.engineNamespace) return [this.all];
    const neighbours = this.in(namespace);
    if (isCustomResource(resource))
      return [neighbours, ...[...(this.namedBy().get(namespace) ?? [])].map((other) => this.in(other))];
    if (actsOnOthers || afterTheirNamespace.includes(resource)) return [neighbours];
    return resource in podSpecPaths && neighbours.length > 0
      ? [owned, this.neededByWorkload(step, neighbours)]
      : [owned];
  }

  private in(namespace: string): Step[] {
    return this.byNamespace.get(namespace) ?? [];
  }

  private neededByWorkload(step: Step, neighbours: Step[]): Step[] {
    const { object } = wantedOf(this.ordering.plan, step);
    const { resource } = step.target;
    const spec = valueAt<Pod["spec"]>(object, podSpecPaths[resource] ?? "");
    // It runs only once, as a Job does.
    if ((spec?.restartPolicy ?? "Always") !== "Always") return neighbours;
    const names = claimsNamedBy(resource, object);
    return neighbours.filter(
      ({ target }) =>
        target.resource === "limitranges" ||
        (target.resource === "persistentvolumeclaims" &&
          (names.includes(target.name) || makesClaim(object, target.name))),
    );
  }
}

/**
 * What is not known may make claims anywhere, as a GitOps tool's resources do. The evidence is that one of a namespace's
 * custom resources has the other namespace's name somewhere in it. All of these are the target's names.
 */
function namespacesNamedByCustomResources({ waves, slow, savedText }: Ordering): Map<string, Set<string>> {
  const targets = new Map([...slow].map(({ source, target }) => [namespaceOf(source), namespaceOf(target) ?? ""]));
  const anySource = namePattern([...targets.keys()].flatMap((name) => name ?? []));
  const named = new Map<string, Set<string>>();
  if (!anySource) return named;
  const pattern = new RegExp(anySource, "g");
  for (const step of waves.flat()) {
    const { resource, namespace } = step.target;
    if (namespace === undefined || !isCustomResource(resource)) continue;
    for (const [name] of savedText(step).matchAll(pattern))
      remember(named, namespace, () => new Set<string>()).add(targets.get(name) ?? name);
  }
  return named;
}
