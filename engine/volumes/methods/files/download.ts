import { groupBy } from "../../../base/collections.js";
import { itemRef } from "../../../base/object.js";
import { type FillRun, moverTaskFor, pathOf, type Stage } from "../../fill/request.js";
import { resultsIn } from "../../kopia/output.js";
import type { Repository } from "../../kopia/repositories.js";
import { downloadScript } from "../../kopia/script.js";
import type { Placement } from "../../movers/placement.js";
import { volumeFailure } from "../../run.js";

export async function openRepository(run: FillRun, namespace: string): Promise<Repository> {
  const unreachable = run.repositories ? run.repositories.store.kopia.unreachableFromPods : "there is no store";
  if (unreachable || !run.repositories)
    throw volumeFailure(unreachable ?? "", "Copy the store to an S3 server that pods can reach.");
  return run.repositories.open(namespace);
}

export async function download(run: FillRun, own: Stage[], all: Stage[], placement: Placement): Promise<void> {
  if (own.some(({ request }) => request.claim.spec.volumeMode === "Block"))
    throw volumeFailure("the moved data of a block volume cannot be restored");
  const task = { ...moverTaskFor(all), placement };
  for (const [namespace, some] of groupBy(own, ({ request }) => request.saved.files?.repository ?? "")) {
    const repository = await openRepository(run, namespace);
    const downloads = some.map((one) => ({
      snapshotId: one.request.saved.files?.snapshotId ?? "",
      path: pathOf(one),
      onlyIfEmpty: !!one.staging.lentBy,
    }));
    const bytes = some.reduce((sum, { request }) => sum + (request.saved.files?.bytes ?? 0), 0);
    const script = downloadScript(repository, downloads, run.download);
    const output = await run.movers.execute({ ...task, script, repository, bytes });
    run.journal.progress(`copying ${task.subject}`, bytes, bytes, "bytes");
    const occupied = resultsIn<{ occupied: string }>(output).map((result) => result.occupied);
    for (const { request } of some.filter((one) => occupied.includes(pathOf(one)))) {
      run.journal.warn({
        code: "volume-kept",
        object: itemRef("persistentvolumeclaims", request.claim.metadata),
        message: "its old volume still holds files, so it comes back with those and not the backup's",
        remedy: "For the backup's, empty the volume and restore again.",
      });
    }
  }
}
