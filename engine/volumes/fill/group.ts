import type { Undo } from "../cleanup/undo.js";
import { methodHolding, volumeMethods } from "../methods/index.js";
import {
  anywhere,
  besideVolume,
  both,
  byLoadAffinity,
  fittingNodes,
  type Placement,
  wherePodRuns,
} from "../movers/placement.js";
import { awaitBound, bindsLate } from "../staging.js";
import { type Filled, type FillGroup, type FillRequest, type FillRun, moverTaskFor, type Stage } from "./request.js";
import { handOver, stage } from "./stage.js";
import { chooseTarget } from "./target.js";

/** Gives each claim of a group a volume that holds its data, all where one pod can reach them; or fails for all. */
export async function fillGroup(run: FillRun, { requests, consumers }: FillGroup): Promise<Map<FillRequest, Filled>> {
  const filled = new Map<FillRequest, Filled>();
  const forPods = consumers.map(wherePodRuns).reduce(both, anywhere);
  let inZone = anywhere;
  for (const method of volumeMethods) {
    const own = requests.filter(({ saved }) => method.holds(saved));
    const made = own.length > 0 ? await method.fill.makeVolumes?.(run, own, both(forPods, inZone)) : undefined;
    for (const [request, volume] of made?.filled ?? []) filled.set(request, volume);
    inZone = both(inZone, made?.placement ?? anywhere);
  }

  const others = requests.filter((request) => !filled.has(request));
  const made: Undo[] = [];
  try {
    const stages =
      others.length > 0
        ? await stageAndFill(run, others, { forPods: consumers.length > 0 ? forPods : undefined, inZone }, made)
        : [];
    for (const one of stages) filled.set(one.request, await handOver(run, one));
  } finally {
    for (const undo of made) await run.ledger.settle(undo);
  }
  return filled;
}

async function stageAndFill(
  run: FillRun,
  requests: FillRequest[],
  where: { forPods?: Placement; inZone: Placement },
  made: Undo[],
): Promise<Stage[]> {
  const [settings, classes] = await Promise.all([run.movers.settings(), run.movers.storageClasses()]);
  const targets = requests.map((request) => ({ request, target: chooseTarget(request, classes) }));
  const newClasses = targets.flatMap(({ target }) => ("storageClass" in target ? target.storageClass : []));
  // A volume that binds late stays where the mover ran, so the mover must run where the application can.
  const followsPods = newClasses.some(bindsLate) && !settings.restorePVC?.ignoreDelayBinding && where.forPods;
  let placement = both(followsPods || byLoadAffinity(settings, newClasses[0]?.metadata.name), where.inZone);
  const writers = volumeMethods.filter(
    (method) => method.fill.write && requests.some(({ saved }) => method.holds(saved)),
  );
  const needsMover = writers.length > 0 || newClasses.some(bindsLate);
  if (needsMover) await run.movers.candidates(placement);
  for (const request of requests) await methodHolding(request.saved)?.fill.check?.(run, request);

  const stages: Stage[] = [];
  let node: string | undefined;
  for (const { request, target } of targets) {
    const staged = await stage(run, request, target, made, node);
    stages.push(staged);
    if (staged.late) continue;
    const volume = await awaitBound(run, staged.staging);
    placement = both(placement, besideVolume(volume));
    if (volume.spec.nodeAffinity)
      node ??= fittingNodes(await run.movers.nodes(), await run.movers.placed(placement))[0]?.metadata.name;
  }
  for (const method of writers)
    await method.fill.write?.(
      run,
      stages.filter(({ request }) => method.holds(request.saved)),
      stages,
      placement,
    );
  if (needsMover && writers.length === 0)
    await run.movers.execute({ ...moverTaskFor(stages), script: "true", placement });
  return stages;
}
