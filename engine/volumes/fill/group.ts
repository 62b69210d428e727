import { groupBy } from "../../base/collections.js";
import { itemRef } from "../../base/object.js";
import { zoneLabel } from "../ebs/volume-source.js";
import { resultsIn } from "../files/output.js";
import {
  anywhere,
  besideVolume,
  both,
  byLoadAffinity,
  bySelector,
  fittingNodes,
  type Placement,
  wherePodRuns,
} from "../files/placement.js";
import type { Repository } from "../files/repositories.js";
import { downloadScript } from "../files/script.js";
import { volumeFailure } from "../run.js";
import { awaitBound, bindsLate, mountOf } from "../staging.js";
import type { Undo } from "../undo.js";
import { chooseZone, fillFromEbs } from "./ebs.js";
import type { Filled, FillGroup, FillRequest, FillRun } from "./request.js";
import { handOver, type Stage, stage } from "./stage.js";
import { chooseTarget } from "./target.js";

/** Gives each claim of a group a volume that holds its data, all where one pod can reach them; or fails for all. */
export async function fillGroup(run: FillRun, { requests, consumers }: FillGroup): Promise<Map<FillRequest, Filled>> {
  const filled = new Map<FillRequest, Filled>();
  const forPods = consumers.map(wherePodRuns).reduce(both, anywhere);
  const disks = requests.filter(({ saved }) => saved.ebs);
  const zone = disks.length > 0 ? await chooseZone(run, disks[0]?.saved.ebs?.zone, forPods) : undefined;
  for (const request of disks) filled.set(request, await fillFromEbs(run, request, zone ?? ""));

  const others = requests.filter(({ saved }) => !saved.ebs);
  const made: Undo[] = [];
  try {
    const inZone = zone ? bySelector({ matchLabels: { [zoneLabel]: zone } }) : anywhere;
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

export async function openRepository(run: FillRun, namespace: string): Promise<Repository> {
  const unreachable = run.repositories ? run.repositories.store.kopia.unreachableFromPods : "there is no store";
  if (unreachable || !run.repositories)
    throw volumeFailure(unreachable ?? "", "Copy the store to an S3 server that pods can reach.");
  return run.repositories.open(namespace);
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
  const withFiles = requests.filter(({ saved }) => saved.files);
  const needsMover = withFiles.length > 0 || newClasses.some(bindsLate);
  if (needsMover) await run.movers.candidates(placement);
  for (const { saved } of withFiles) await openRepository(run, saved.files?.repository ?? "");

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
  if (needsMover) await download(run, stages, placement);
  return stages;
}

/** One Job mounts every volume, which makes the scheduler put them together, whether or not they all need files. */
async function download(run: FillRun, stages: Stage[], placement: Placement): Promise<void> {
  const paths = new Map(stages.map((one, index) => [one, `/data/${index}`]));
  const mounts = stages
    .filter(({ request }) => request.claim.spec.volumeMode !== "Block")
    .map((one) => mountOf(one.staging, paths.get(one) ?? "", false));
  const devices = stages.filter(({ request }) => request.claim.spec.volumeMode === "Block");
  if (devices.some(({ request }) => request.saved.files))
    throw volumeFailure("the moved data of a block volume cannot be restored");
  mounts.push(...devices.map((one) => ({ ...mountOf(one.staging, paths.get(one) ?? "", false), device: true })));
  const subject = stages
    .map(({ request }) => `${request.claim.metadata.namespace}/${request.claim.metadata.name}`)
    .join(", ");

  const byRepository = groupBy(
    stages.filter(({ request }) => request.saved.files),
    ({ request }) => request.saved.files?.repository ?? "",
  );
  if (byRepository.size === 0) await run.movers.execute({ subject, script: "true", mounts, placement });
  for (const [namespace, some] of byRepository) {
    const repository = await openRepository(run, namespace);
    const downloads = some.map((one) => ({
      snapshotId: one.request.saved.files?.snapshotId ?? "",
      path: paths.get(one) ?? "",
      onlyIfEmpty: !!one.staging.lentBy,
    }));
    const bytes = some.reduce((sum, { request }) => sum + (request.saved.files?.bytes ?? 0), 0);
    const output = await run.movers.execute({
      subject,
      script: downloadScript(repository, downloads, run.download),
      repository,
      mounts,
      placement,
      bytes,
    });
    run.journal.progress(`copying ${subject}`, bytes, bytes, "bytes");
    const occupied = resultsIn<{ occupied: string }>(output).map((result) => result.occupied);
    for (const { request } of some.filter((one) => occupied.includes(paths.get(one) ?? ""))) {
      run.journal.warn({
        code: "volume-kept",
        object: itemRef("persistentvolumeclaims", request.claim.metadata),
        message: "its old volume still holds files, so it comes back with those and not the backup's",
        remedy: "For the backup's, empty the volume and restore again.",
      });
    }
  }
}
