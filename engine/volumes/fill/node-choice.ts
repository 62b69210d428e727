import { lazy, remember } from "../../base/collections.js";
import { valuesAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { hasEnded, type Pod, type StorageClass, type Volume } from "../../kube/builtin-kinds.js";
import { methodHolding } from "../methods/index.js";
import { anywhere, besideVolume, fittingNodes, type Placement, wherePodRuns } from "../movers/placement.js";
import { admitsAmong, isLargeEnough, looksAbroad, type Neighbour } from "./pod-affinity.js";
import type { FillGroup, FillRun, PlannedPod } from "./request.js";

export interface NodeChoice {
  /** The best first. */
  nodes: KubeObject[];
  /** No node meets all that the pod asks, so these meet only some of it. */
  isCompromise: boolean;
  /** Says which node the pod's volumes are on in the end, for the pods that are placed later. */
  settle(node: KubeObject): void;
}

const tolerant: Placement = { ...anywhere, tolerations: [{ operator: "Exists" }] };

/** Chooses the node for which a pod's volumes are made, with an eye on the pods that it has placed before. */
export class NodeChooser {
  private readonly csiNodes = lazy(async () => (await unless([403], this.run.cluster.list(endpoints.csiNodes))) ?? []);
  private readonly pods = new Map<string | undefined, Promise<Pod[]>>();
  private readonly placed: { pod?: PlannedPod; nodes: KubeObject[] }[] = [];

  /** `unplaced` are the restore's pods that have no volume to fill. */
  constructor(
    private readonly run: FillRun,
    private readonly unplaced: PlannedPod[],
  ) {}

  /** Those that have not ended, as they were when first asked for. */
  podsIn(namespace: string | undefined): Promise<Pod[]> {
    return remember(this.pods, namespace, async () => {
      const pods = await unless([403], this.run.cluster.list<Pod>(endpoints.pods, { namespace }));
      return (pods ?? []).filter((pod) => !hasEnded(pod));
    });
  }

  /** The nodes that a CSI driver has told their place. A provisioner can be steered only to those. */
  async nodesKnownTo(driver: string): Promise<string[]> {
    const knows = (csiNode: KubeObject): boolean =>
      valuesAt<{ name: string; topologyKeys?: string[] }>(csiNode, "spec.drivers[]").some(
        ({ name, topologyKeys }) => name === driver && topologyKeys?.length,
      );
    return (await this.csiNodes()).filter(knows).map(({ metadata }) => metadata.name);
  }

  /** Chooses among the nodes that `placement` allows. `classes` are those of the volumes that are to be made. */
  async choose(group: FillGroup, placement: Placement, classes: StorageClass[]): Promise<NodeChoice> {
    const [pod, ...sharers] = group.consumers;
    const all = (await unless([403], this.run.movers.nodes())) ?? [];
    const known = await Promise.all(classes.map(({ provisioner }) => this.nodesKnownTo(provisioner)));
    const running = pod ? await this.podsIn(looksAbroad(pod) ? undefined : pod.namespace) : [];

    // Nothing is awaited from here on, so that two pods cannot both take the last place.
    const eligible = fittingNodes(all, placement);
    let nodes = eligible;
    const narrow = (test: (node: KubeObject) => boolean): boolean => {
      const passing = nodes.filter(test);
      if (passing.length > 0) nodes = passing;
      return passing.length > 0;
    };
    const within = (where: Placement) => (node: KubeObject) => fittingNodes([node], where).length > 0;
    const reaches = (volume: Volume | undefined): ReturnType<typeof within> =>
      within({ ...tolerant, terms: besideVolume(volume).terms });
    for (const names of known) narrow(({ metadata }) => names.includes(metadata.name));
    const met = [
      nodes.length > 0,
      ...classes.map((storageClass) => narrow(within(allowedBy(storageClass)))),
      ...group.fixed.map((volume) => narrow(reaches(volume))),
      ...(pod && placement.asPod ? [narrow(admitsAmong(pod, this.neighbours(running, all), eligible))] : []),
    ];
    if (pod) narrow((node) => isLargeEnough(pod, node));
    for (const { spec } of sharers) narrow(within(wherePodRuns(spec)));

    const isHome = (node: KubeObject): boolean =>
      group.requests.some(
        ({ saved, savedVolume }) =>
          methodHolding(saved)?.fill.isHome?.(saved, node) ||
          (savedVolume?.spec.nodeAffinity && reaches(savedVolume)(node)),
      );
    const load = (node: KubeObject): number => this.placed.filter((other) => other.nodes[0] === node).length;
    // A hostPath volume's old files are on the node where it was read, and nowhere else.
    const wasThere = (node: KubeObject): boolean =>
      group.requests.some(({ saved, inPlace }) => inPlace && saved.mount?.node === node.metadata.name);
    const ranks = new Map(nodes.map((node) => [node, (wasThere(node) ? 0 : isHome(node) ? 1e6 : 2e6) + load(node)]));
    nodes = nodes.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0));
    const place = { pod, nodes: nodes.slice(0, 1) };
    this.placed.push(place);
    return {
      nodes,
      isCompromise: pod !== undefined && met.includes(false),
      settle: (node) => void (place.nodes = [node]),
    };
  }

  private neighbours(running: Pod[], all: KubeObject[]): Neighbour[] {
    const byName = new Map(all.map((node) => [node.metadata.name, node]));
    return [
      ...running
        .filter(({ metadata }) => !metadata.deletionTimestamp)
        .flatMap(({ metadata: { namespace = "", labels }, spec }) => {
          const node = byName.get(spec.nodeName ?? "");
          return node ? { pod: { namespace, labels, spec }, nodes: [node] } : [];
        }),
      ...this.placed.flatMap(({ pod, nodes }) => (pod ? { pod, nodes } : [])),
      ...this.unplaced.map((pod) => ({ pod, nodes: fittingNodes(all, wherePodRuns(pod.spec)) })),
    ];
  }
}

export function allowedBy({ allowedTopologies = [] }: StorageClass): Placement {
  const terms = allowedTopologies.map(({ matchLabelExpressions = [] }) => ({
    matchExpressions: matchLabelExpressions.map((expression) => ({ ...expression, operator: "In" })),
  }));
  return terms.length > 0 ? { ...tolerant, terms } : tolerant;
}
