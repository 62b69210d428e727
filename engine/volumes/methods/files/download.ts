import { groupBy } from "../../../base/collections.js";
import type { Journal } from "../../../base/journal.js";
import { type ItemRef, itemRef, qualifiedName } from "../../../base/object.js";
import type { FileData } from "../../../format/manifest.js";
import { type FillRun, isFilledAsDevice, type Stage, volumeToOverwrite } from "../../fill/request.js";
import type { Repository } from "../../kopia/repositories.js";
import type { Mount } from "../../movers/job.js";
import type { Placement } from "../../movers/placement.js";
import { type Share, sharedBytes } from "../../movers/task.js";
import { volumeFailure } from "../../run.js";
import { mountOf } from "../../staging.js";
import {
  type Download,
  downloadPart,
  type DownloadOptions,
  downloadReportIn,
  downloadScript,
  sharedDownloads,
} from "./download-script.js";

export async function openRepository(run: FillRun, namespace: string): Promise<Repository> {
  const unreachable = run.repositories ? run.repositories.store.kopia.unreachableFromPods : "there is no store";
  if (unreachable || !run.repositories)
    throw volumeFailure(unreachable ?? "", "Copy the store to a bucket that pods can reach.");
  return run.repositories.open(namespace);
}

export async function download(run: FillRun, stages: Stage[], placement: Placement): Promise<Stage[]> {
  const kept: Stage[] = [];
  for (const [namespace, some] of groupBy(stages, (stage) => filesOf(stage).repository)) {
    const repository = await openRepository(run, namespace);
    const downloads = some.map((stage) => ({
      ...filesOf(stage),
      stage,
      path: `/data/${stage.staging.name}`,
      target: targetOf(stage),
    }));
    const mounts = downloads.map(({ stage, path, target }) => ({
      ...mountOf(stage.staging, path, false),
      device: target === "device",
    }));
    const subject = some.map(({ request }) => qualifiedName(request.claim.metadata)).join(", ");
    const bytes = downloads.reduce((sum, one) => sum + (one.bytes ?? 0), 0);
    const script = downloadScript(repository, downloads, run.download);
    const isSmall = bytes <= sharedBytes && downloads.every((one) => one.target === "new" && one.bytes !== undefined);
    const share = isSmall
      ? { ...shareOf(repository, downloads, run.download, mounts), crowd: some[0]?.request.crowd }
      : undefined;
    const rank = Math.min(...some.map(({ request }) => request.rank ?? 0));
    const output = await run.movers.execute({ subject, script, repository, mounts, placement, bytes, share, rank });
    run.journal.progress(`copying ${subject}`, bytes, bytes, "bytes");
    for (const { stage, path } of downloads) {
      const object = itemRef("persistentvolumeclaims", stage.request.claim.metadata);
      if (reportOn(run.journal, output, path, { object, volume: "its volume" }).kept) kept.push(stage);
    }
  }
  return kept;
}

function shareOf(repository: Repository, downloads: Download[], options: DownloadOptions, mounts: Mount[]): Share {
  const begun = downloads.map((one): Download => ({ ...one, target: "scratch" }));
  return {
    work: sharedDownloads("/data", options),
    ...downloadPart(downloads),
    mounts,
    scriptAfterwards: downloadScript(repository, begun, options),
  };
}

/** Warns of what a mover says about the volume at `path`. */
export function reportOn(
  journal: Journal,
  output: string,
  path: string,
  { object, volume }: { object: ItemRef; volume: string },
): { kept: boolean } {
  const { kept, attributesLost } = downloadReportIn(output, path);
  if (kept) {
    journal.warn({
      code: "volume-kept",
      object,
      message: `${volume} still holds files, so it comes back with those and not the backup's`,
      remedy: "For the backup's, empty the volume and restore again.",
    });
  }
  if (attributesLost > 0) {
    journal.warn({
      code: "volume-attributes-lost",
      object,
      message: `${attributesLost} of the files in ${volume} came back without their extended attributes, ACLs, hard links or times`,
      remedy: "Use a storage class whose file system keeps them, and movers that run as root with Perl in their image.",
    });
  }
  return { kept };
}

function filesOf({ request }: Stage): FileData {
  return request.saved.files as FileData;
}

function targetOf({ request, staging }: Stage): Download["target"] {
  if (volumeToOverwrite(request)) return request.claim.spec.volumeMode === "Block" ? "device" : "occupied";
  if (!isFilledAsDevice(request)) return staging.lentBy ? "lasting" : "new";
  if (!staging.lentBy) return "device";
  throw volumeFailure(
    "nothing can tell whether its hand-made device still holds data",
    "Name a storage class that makes volumes in `storageClassMapping` (--storage-class-mappings).",
  );
}
