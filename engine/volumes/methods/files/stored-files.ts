import { groupBy, unique } from "../../../base/collections.js";
import type { SavedVolume } from "../../../format/manifest.js";
import type { Garbage } from "../../cleanup/garbage-list.js";
import { resultsIn } from "../../kopia/output.js";
import { backupTag, deleteScript, listScript } from "../../kopia/script.js";
import { volumeFailure } from "../../run.js";
import type { Deletion, StoredDataAccess } from "../method.js";

export function fileDeletions(garbage: Garbage, data: StoredDataAccess): Deletion[] {
  const byRepository = groupBy(
    garbage.volumes.filter(({ files, strayFiles }) => files ?? strayFiles),
    ({ files, namespace }) => files?.repository ?? namespace,
  );
  return unique([...garbage.repositories, ...byRepository.keys()]).map((namespace) => {
    const volumes = byRepository.get(namespace) ?? [];
    return {
      covers: { repositories: [namespace], volumes },
      perform: () => forget(data, namespace, volumes, garbage.backupUid),
    };
  });
}

async function forget(
  data: StoredDataAccess,
  namespace: string,
  volumes: SavedVolume[],
  backupUid: string,
): Promise<void> {
  const [stored] = resultsIn<{ id: string; labels: Record<string, string> }[]>(await data.kopia(namespace, listScript));
  // Not the same as an empty list: the kubelet rotates a long log away.
  if (!stored) throw volumeFailure("the list of kopia's snapshots was lost", "Install kopia on this machine.");
  const named = new Set(volumes.flatMap(({ files }) => [files?.snapshotId, files?.attributesId]));
  const doomed = stored
    .filter(({ id, labels }) => named.has(id) || (backupUid && labels[`tag:${backupTag}`] === backupUid))
    .map(({ id }) => id);
  if (doomed.length > 0) await data.kopia(namespace, (repository) => deleteScript(repository, doomed));
}
