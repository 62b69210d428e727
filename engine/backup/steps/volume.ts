import type { Fields } from "../../base/object.js";
import type { Claim, Pod } from "../../kube/builtin-kinds.js";
import { ownVolumesOf, type SourceVolume } from "../../volumes/source-volumes.js";
import { withVolumeAndUsers } from "../claim-source.js";
import { quiescenceOf } from "../freeze.js";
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
    const volumes = work.map(({ item, source }) => ({
      source,
      quiescence: quiescenceOf(source, block.freezes, block.gone),
      saveByPlugin: (parameters: Fields) => saveByPlugin(item, parameters, run),
    }));
    const finishes = await protector.protect(volumes, block.spoiled);
    for (const { item, source } of work) {
      const finish = finishes.get(source);
      if (finish) (item.pendingVolumes ??= []).push(finish);
    }
  },
};

async function saveByPlugin(item: Item, parameters: Fields, run: BackupRun): Promise<string | undefined> {
  for (const action of run.matchers.volumes(item.ref, item)) {
    if ((await action.save(item.edit(), { ...actionContext(run, item.ref), parameters })) === true) return action.name;
  }
  return undefined;
}
