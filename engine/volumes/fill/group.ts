import { itemRef, type KubeObject } from "../../base/object.js";
import type { StorageClass, Volume } from "../../kube/builtin-kinds.js";
import type { Undo } from "../cleanup/undo.js";
import { methodHolding, volumeMethods } from "../methods/index.js";
import {
  anywhere,
  besideVolume,
  both,
  byLoadAffinity,
  fittingNodes,
  onNode,
  type Placement,
  wherePodRuns,
} from "../movers/placement.js";
import { bindsLate, bindStagingClaim } from "../staging.js";
import { allowedBy, type NodeChoice, type NodeChooser } from "./node-choice.js";
import {
  claimAddress,
  type Filled,
  type FillGroup,
  type FillRequest,
  type FillRun,
  type Stage,
  volumeToOverwrite,
} from "./request.js";
import { handOver, stageBound, stageLent, stageNew } from "./stage.js";
import { chooseTarget, type FillTarget, floats } from "./target.js";

type Targets = Map<FillRequest, FillTarget>;

/** Gives each claim of a group a volume that holds its data, all where their pod can run; or fails for all. */
export async function fillGroup(
  run: FillRun,
  chooser: NodeChooser,
  group: FillGroup,
): Promise<Map<FillRequest, Filled>> {
  const { requests } = group;
  for (const request of requests)
    request.saved = (await methodHolding(request.saved)?.fill.detour?.(run, request)) ?? request.saved;
  const staged = requests.filter(({ saved }) => !methodHolding(saved)?.fill.makeVolumes);
  const all = staged.length > 0 ? await run.movers.storageClasses() : [];
  const targets: Targets = new Map(staged.map((request) => [request, chooseTarget(request, all)]));
  const classes = [...targets.values()].flatMap((target) => ("storageClass" in target ? target.storageClass : []));
  const lent = [...targets.values()].flatMap((target) => ("staticVolume" in target ? target.staticVolume : []));
  for (const request of requests) await methodHolding(request.saved)?.fill.check?.(run, request);

  const placement = await placementOf(run, group, classes);
  // A node also says in which zone the pod can run.
  if ((classes.some(bindsLate) || staged.length < requests.length) && (await run.movers.scales())) {
    const topologies = classes.map((storageClass) => ({ ...allowedBy(storageClass), tolerations: [] }));
    await run.movers.summon(topologies.reduce(both, placement));
  }
  if (classes.some(bindsLate) || lent.some(floats)) await run.movers.candidates(placement);
  const choice = await chooser.choose({ ...group, fixed: [...group.fixed, ...lent] }, placement, classes);

  const filled = new Map<FillRequest, Filled>();
  for (const method of volumeMethods) {
    const own = requests.filter(({ saved }) => method.holds(saved));
    const there = choice.nodes[0] ? onNode(choice.nodes[0].metadata.name) : placement;
    const made = own.length > 0 ? await method.fill.makeVolumes?.(run, own, there) : undefined;
    for (const [request, volume] of made?.filled ?? []) filled.set(request, volume);
    if (made) keepWithin(choice, made.placement);
  }

  const made: Undo[] = [];
  try {
    const stages = await stageAll(run, chooser, targets, choice, made);
    const kept = await write(run, stages, await moverPlacement(run, group, stages, { placement, choice, classes }));
    for (const one of stages) filled.set(one.request, { ...(await handOver(run, one)), kept: kept.includes(one) });
    warnOfPlacement(
      run,
      stages.filter(({ request }) => !volumeToOverwrite(request)),
      choice,
    );
  } finally {
    for (const undo of made) await run.ledger.settle(undo);
  }
  return filled;
}

/** Where the pod can run. The movers' affinity stands in where there is no pod, or the user wants it to. */
async function placementOf(
  { movers }: FillRun,
  { consumers: [pod] }: FillGroup,
  classes: StorageClass[],
): Promise<Placement> {
  const settings = await movers.settings();
  const followsMovers = !pod || (classes.some(bindsLate) && settings.restorePVC?.ignoreDelayBinding);
  return followsMovers ? movers.placed(byLoadAffinity(settings, classes[0]?.metadata.name)) : wherePodRuns(pod.spec);
}

async function stageAll(
  run: FillRun,
  chooser: NodeChooser,
  targets: Targets,
  choice: NodeChoice,
  made: Undo[],
): Promise<Stage[]> {
  const stages: Stage[] = [];
  for (const [request, target] of targets) {
    if ("staticVolume" in target) {
      stages.push(await (volumeToOverwrite(request) ? stageBound : stageLent)(run, request, target.staticVolume, made));
      continue;
    }
    const names = choice.nodes.map(({ metadata }) => metadata.name);
    const known = bindsLate(target.storageClass) ? names : await chooser.nodesKnownTo(target.storageClass.provisioner);
    const nodes = names.filter((name) => known.includes(name));
    const pods = await chooser.podsIn(request.claim.metadata.namespace);
    const { node, ...stage } = await stageNew(run, request, target, { nodes, pods }, made);
    stages.push(stage);
    choice.nodes = choice.nodes.slice(Math.max(0, names.indexOf(node ?? "")));
    keepWithin(choice, besideVolume(stage.volume));
  }
  return stages;
}

function keepWithin(choice: NodeChoice, { terms }: Placement): void {
  const nodes = fittingNodes(choice.nodes, { terms, tolerations: [{ operator: "Exists" }] });
  if (nodes[0]) choice.settle(nodes[0]);
  else choice.isCompromise ||= choice.nodes.length > 0;
  if (nodes.length > 0) choice.nodes = nodes;
}

async function moverPlacement(
  { movers }: FillRun,
  { consumers: [pod] }: FillGroup,
  stages: Stage[],
  { placement, choice, classes }: { placement: Placement; choice: NodeChoice; classes: StorageClass[] },
): Promise<Placement> {
  const volumes = stages.map(({ volume }) => volume);
  const [node] = choice.nodes;
  if (node && volumes.some(floats)) return onNode(node.metadata.name);
  const beside = volumes.map(besideVolume).reduce(both, anywhere);
  if (classes.some(bindsLate)) return both(placement, beside);
  const usual = both(byLoadAffinity(await movers.settings(), classes[0]?.metadata.name), beside);
  const fits = (nodes: KubeObject[], where: Placement): boolean => fittingNodes(nodes, where).length > 0;
  // The volumes may be on nodes that are reserved for their pod.
  if (choice.nodes.length === 0 || fits(await movers.nodes(), await movers.placed(usual))) return usual;
  return both(usual, { ...anywhere, tolerations: pod?.spec.tolerations ?? [] });
}

/** Returns the stages whose volumes were left as they were. */
async function write(run: FillRun, stages: Stage[], placement: Placement): Promise<Stage[]> {
  const kept: Stage[] = [];
  for (const method of volumeMethods) {
    const own = stages.filter(({ request }) => method.holds(request.saved));
    if (!method.fill.write || own.length === 0) continue;
    for (const { staging, volume } of own) await bindStagingClaim(run, staging, volume);
    for (const { request } of own) if (volumeToOverwrite(request)) await run.beforeOverwriting?.(claimAddress(request));
    kept.push(...(await method.fill.write(run, own, placement)));
  }
  return kept;
}

function warnOfPlacement({ journal }: FillRun, stages: Stage[], { nodes, isCompromise }: NodeChoice): void {
  const warn = ({ request }: Stage, message: string, remedy: string): void =>
    journal.warn({
      code: "volume-placement",
      object: itemRef("persistentvolumeclaims", request.claim.metadata),
      message,
      remedy,
    });
  const isTied = (volume: Volume): boolean => Boolean(volume.spec.nodeAffinity) || floats(volume);
  for (const stage of stages) {
    if (isCompromise && isTied(stage.volume))
      warn(
        stage,
        "its pod may not be able to start where its volume is, because no node meets all that the pod asks",
        "Add a node that does, beside the volume.",
      );
    else if (floats(stage.volume) && nodes.length > 1)
      warn(
        stage,
        `its files are on the node ${nodes[0]?.metadata.name}, and nothing keeps its pod there`,
        "Give the pod a nodeSelector, or its hostPath volume a nodeAffinity.",
      );
  }
}
