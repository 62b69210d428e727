import { forEachConcurrently } from "../../base/concurrency.js";
import type { Fields } from "../../base/object.js";
import { unless } from "../../kube/api-error.js";
import type { Claim, Pod, Volume } from "../../kube/builtin-kinds.js";
import { ownVolumesOf, type SourceVolume, sourceVolumeOf } from "../../volumes/source-volumes.js";
import type { Item } from "../item.js";
import { actionContext, type BackupRun, type ItemStep } from "../run.js";

/** Cuts all of a block's volumes at once. Waiting until they are safe is left to the write step, after the thaw. */
export const volume: ItemStep = {
  name: "volume",
  async run(items, block, run) {
    const protector = run.volumeWork?.protector;
    const owners = items.filter(
      ({ ref, preferred }) => preferred && ["pods", "persistentvolumeclaims"].includes(ref.resource),
    );
    if (!protector || owners.length === 0) return;
    const work: { item: Item; source: SourceVolume }[] = [];
    for (const item of owners) {
      const sources =
        item.ref.resource === "pods"
          ? ownVolumesOf(item.object as Pod)
          : [await withVolumeAndUsers(item.object as Claim, run)];
      work.push(...sources.map((source) => ({ item, source })));
    }
    await forEachConcurrently(work, work.length, async ({ item, source }) => {
      const finish = await protector.protect(source, {
        spoiled: block.spoiled,
        saveByPlugin: (parameters) => saveByPlugin(item, parameters, run),
      });
      if (finish) (item.pendingVolumes ??= []).push(finish);
    });
  },
};

async function withVolumeAndUsers(claim: Claim, { reader }: BackupRun): Promise<SourceVolume> {
  const { namespace = "" } = claim.metadata;
  const { volumeName } = claim.spec;
  const pods = ((await unless([403], reader.list("pods", namespace))) ?? []) as Pod[];
  const bound = volumeName
    ? await unless([403], reader.get({ resource: "persistentvolumes", name: volumeName }))
    : undefined;
  return sourceVolumeOf(claim, bound as Volume | undefined, pods);
}

async function saveByPlugin(item: Item, parameters: Fields, run: BackupRun): Promise<string | undefined> {
  for (const action of run.matchers.volumes(item.ref, item)) {
    if ((await action.save(item.edit(), { ...actionContext(run, item.ref), parameters })) === true) return action.name;
  }
  return undefined;
}
