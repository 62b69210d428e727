import { isIP } from "node:net";
import { valueAt, valuesAt } from "../../base/field-path.js";
import { globMatcher } from "../../base/glob.js";
import { itemRef, type ItemRef, type KubeObject } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { hasEnded, isCustomResource, type Pod } from "../../kube/builtin-kinds.js";
import { madeByCluster } from "../../kube/cluster-made.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { liveNamespaces } from "../../kube/live-namespaces.js";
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
  const addresses = new Map(
    ["pods", "services"].flatMap((resource) => [...addressesOf(resource, readable(source.items, resource))]),
  );
  // A filter may have left the pods out, and not what holds their addresses.
  if (
    isHome &&
    rules.namespaceMapping &&
    source.items.refs("pods").length === 0 &&
    source.items.resources().some(mayHoldAddresses)
  )
    for (const [address, pod] of addressesOf("pods", await livePods(run))) addresses.set(address, pod);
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

async function livePods({ cluster, rules }: RestoreRun): Promise<KubeObject[]> {
  const lists = Object.keys(rules.namespaceMapping ?? {}).map((namespace) =>
    unless([403], cluster.list(endpoints.pods, { namespace })),
  );
  return (await Promise.all(lists)).flatMap((pods) => pods ?? []);
}

function* addressesOf(resource: string, objects: Iterable<KubeObject>): Generator<[string, ItemRef]> {
  for (const object of objects) {
    // The first has its node's address, and the address of the second may be another pod's by now.
    if (valueAt(object, "spec.hostNetwork") || hasEnded(object as Pod) || madeByCluster(resource, object)) continue;
    const paths =
      resource === "pods" ? ["status.podIP", "status.podIPs[].ip"] : ["spec.clusterIP", "spec.clusterIPs[]"];
    for (const address of paths.flatMap((path) => valuesAt<string>(object, path)))
      if (isIP(address)) yield [address, itemRef(resource, object.metadata)];
  }
}

function mayHoldAddresses(resource: string): boolean {
  return resource.startsWith("endpoint") || isCustomResource(resource);
}
