import { forEachConcurrently } from "../../base/concurrency.js";
import { stringifyJson } from "../../base/json.js";
import { type ItemRef, itemRef, type KubeObject, qualifiedName, splitApiVersion } from "../../base/object.js";
import { passedLimit } from "../../format/limits.js";
import { dataUpload } from "../../format/velero-volumes-writer.js";
import { versionOf } from "../../kube/api-kind.js";
import type { Protection } from "../../volumes/protector.js";
import type { Item } from "../item.js";
import type { BackupRun, Block, ItemStep } from "../run.js";

export const write: ItemStep = {
  name: "write",
  async run(items, block, run) {
    if (items.some(({ pendingVolumes }) => pendingVolumes)) await finishVolumes(items, block, run);
    for (const item of items) await store(run, item, item.content());
  },
};

function finishVolumes(items: Item[], block: Block, run: BackupRun): Promise<void> {
  const pending = items.flatMap((item) => (item.pendingVolumes ?? []).map((finish) => ({ item, finish })));
  return forEachConcurrently(pending, pending.length, async ({ item, finish }) =>
    recordVolume(item, await finish(block.thawedEarly), block, run),
  );
}

function store(
  run: BackupRun,
  { ref, type, preferred }: Pick<Item, "ref" | "type" | "preferred">,
  json: Buffer,
): Promise<void> {
  const passed = passedLimit(json);
  if (!passed) return run.write({ ref, version: versionOf(type), preferred, json }, type);
  run.journal.error({ code: "item-too-large", object: ref, message: `it is not saved, because it ${passed}` });
  return Promise.resolve();
}

async function recordVolume(item: Item, { saved, objects }: Protection, block: Block, run: BackupRun): Promise<void> {
  const hasData = saved.verdict !== "skipped" && saved.verdict !== "unprotected";
  run.findings.volumes.push(
    block.unquiesced && hasData
      ? { ...saved, reason: `${saved.reason}; not consistent, since a pre hook failed` }
      : saved,
  );

  // Velero finds a claim's data through these objects, and through an annotation that names them.
  const upload = saved.files?.fromSnapshot && run.volumeWork ? dataUpload(saved, run.volumeWork.owner) : undefined;
  const [snapshot] = objects;
  const pointer = upload ? qualifiedName(upload.metadata) : snapshot?.metadata.name;
  if (!pointer) return;
  (item.edit().metadata.annotations ??= {})[upload ? "velero.io/data-upload-name" : "velero.io/volume-snapshot-name"] =
    pointer;
  for (const object of upload ? [upload] : objects) {
    const ref = refOf(object);
    if (run.reserved.has(ref)) continue;
    run.reserved.add(ref);
    await store(run, { ref, type: object, preferred: true }, Buffer.from(stringifyJson(object)));
  }
}

function refOf({ apiVersion, kind, metadata }: KubeObject): ItemRef {
  const plural = kind.toLowerCase() + (kind.endsWith("s") ? "es" : "s");
  return itemRef(`${plural}.${splitApiVersion(apiVersion).group}`, metadata);
}
