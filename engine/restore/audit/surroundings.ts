import { isIP } from "node:net";
import { valueAt, valuesAt } from "../../base/field-path.js";
import { globMatcher } from "../../base/glob.js";
import { itemRef, type ItemRef } from "../../base/object.js";
import type { ItemSet } from "../../format/item-set.js";
import { hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import { madeByCluster } from "../../kube/cluster-made.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { liveNamespaces } from "../plan/find-existing.js";
import { readable } from "../plan/readable.js";
import { isCopied, type MayPass, type RestoreRun } from "../run.js";
import { isSourceCluster } from "../source-cluster.js";

/**
 * Where an object lands. `clone`: it must be safe whatever is near. `beside`: under another name, next to its original.
 * `elsewhere`: in another cluster, while its own may still run. `home`: in the place of its original.
 */
export type Landing = "clone" | "beside" | "elsewhere" | "home";

/** What the source still has, that a restored object could take or lead to. */
export interface Surroundings {
  landingOf(namespace: string | undefined): Landing;
  mayPass: MayPass;
  /** The source's pods and Services, by their addresses. */
  addresses: Map<string, ItemRef>;
}

export async function surroundingsOf(run: RestoreRun, kinds: KindIndex): Promise<Surroundings> {
  const { cluster, source, rules, copy } = run;
  const [isHome, originals] = await Promise.all([
    isSourceCluster(cluster, source),
    copy ? ([] as string[]) : liveOriginals(run),
  ]);
  const addresses = new Map([...addressesIn(source.items, "pods"), ...addressesIn(source.items, "services")]);
  const allowed = (rules.allowExternal ?? []).map((entry) => {
    const [resource = "", name = "*"] = entry.split("/");
    return { takesResource: kinds.filter([resource]), takesName: globMatcher([name]) };
  });
  return {
    landingOf: (namespace) =>
      copy ? "clone" : originals.includes(namespace ?? "") ? "beside" : isHome ? "home" : "elsewhere",
    mayPass: ({ resource, name }) => allowed.some((entry) => entry.takesResource(resource) && entry.takesName(name)),
    addresses,
  };
}

/** The mapped namespaces that the target has under their old names. One that may not be read counts. */
async function liveOriginals(run: RestoreRun): Promise<string[]> {
  const mapped = Object.keys(run.rules.namespaceMapping ?? {}).filter((name) => isCopied(run, name));
  const live = await liveNamespaces(run.cluster, mapped);
  return mapped.filter((name) => live.some(({ metadata }) => metadata.name === name));
}

function* addressesIn(items: ItemSet, resource: string): Generator<[string, ItemRef]> {
  for (const object of readable(items, resource)) {
    // The first has its node's address, and the address of the second may be another pod's by now.
    if (valueAt(object, "spec.hostNetwork") || hasEnded(object as Pod) || madeByCluster(resource, object)) continue;
    const paths =
      resource === "pods" ? ["status.podIP", "status.podIPs[].ip"] : ["spec.clusterIP", "spec.clusterIPs[]"];
    for (const address of paths.flatMap((path) => valuesAt<string>(object, path)))
      if (isIP(address)) yield [address, itemRef(resource, object.metadata)];
  }
}
