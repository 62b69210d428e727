// Finds where a database keeps its data, and from that and the volume's method which of its preset's hooks to run.
import { posix } from "node:path";
import { unique } from "../../base/collections.js";
import { itemRef } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { type Claim, claimNameOf, type Container, type Pod } from "../../kube/builtin-kinds.js";
import type { ExecHook } from "../../spec/hooks.js";
import type { Quiescence } from "../../volumes/consistency.js";
import { ownVolumesOf, type SourceVolume } from "../../volumes/source-volumes.js";
import { withVolumeAndUsers } from "../claim-source.js";
import { runHook } from "../hook-runner.js";
import type { PodHooks } from "../pod-hooks.js";
import type { BackupRun } from "../run.js";
import { presets, type PresetUse } from "./index.js";
import { commandOf, locationIn } from "./preset.js";

export interface PreparedPreset extends PodHooks {
  /** By the name of the source volume. */
  volumes: Map<string, Quiescence>;
}

type VolumeMount = NonNullable<Container["volumeMounts"]>[number];

/** Undefined after an error of the run. */
export async function preparePreset(
  { name, container }: PresetUse,
  pod: Pod,
  run: BackupRun,
): Promise<PreparedPreset | undefined> {
  const preset = presets[name];
  const object = itemRef("pods", pod.metadata);
  const nothing = { pre: [], post: [], volumes: new Map() };
  const refuse = (why: string, remedy: string): undefined =>
    void run.journal.error({ code: "hook-failed", object, message: `the ${name} preset ${why}`, remedy });
  const hook = (timeout: string, script: string, ...words: string[]): ExecHook => ({
    container: container.name,
    command: commandOf(preset, script, ...words),
    timeout,
  });

  const saved = await savedMounts(pod, container, run);
  if (saved.size === 0) return nothing;
  const { outcome, output } = await runHook(run, pod, hook("2m", preset.locate), "pre");
  if (outcome !== "passed") return undefined;
  const { folders, setting } = locationIn(output);
  const [main] = folders;
  const mounts = folders.map((folder) => mountHolding(container, folder));
  const [mount] = mounts;
  const home = saved.get(mount?.name ?? "");
  if (!main || !mount || !home) {
    const why = main ? `its data is in ${main}, which is on no volume that is saved` : "no server answers in it";
    const remedy = `If it is no database, annotate it ${marks.hookPreset}=none.`;
    run.journal.warn({
      code: "hook-skipped",
      object,
      message: `the ${name} preset did nothing, because ${why}`,
      remedy,
    });
    return nothing;
  }

  const { pre, post, effect, copy } = home.byFiles ? preset.files : preset.snapshot;
  const holders = unique(mounts.map((each) => saved.get(each?.name ?? "")));
  const isOneCut = holders.every(
    (other) => other === home || (home.group && other?.group === home.group && !other.byFiles),
  );
  if (!copy && (holders.includes(undefined) || (!effect && !isOneCut))) {
    const label = run.spec.volumeGroupSnapshotLabelKey;
    return refuse(
      "found data on several volumes, which are not all saved at one moment",
      `Give their claims one value of the label ${label}.`,
    );
  }
  if (copy && mount.subPathExpr) return refuse("cannot follow a subPathExpr", "Use subPath, or a snapshot.");
  const volumes = new Map<string, Quiescence>(
    holders.flatMap((each) => (each ? [[each.source.name, { effect }]] : [])),
  );
  const folder = posix.join(mount.subPath ?? "", posix.relative(mount.mountPath, main));
  if (copy) volumes.set(home.source.name, { effect, standIn: { folder, copy: posix.join(folder, copy) } });
  return {
    pre: [hook(copy ? run.spec.itemOperationTimeout : run.spec.csiSnapshotTimeout, pre, main, setting)],
    post: post ? [hook("10m", post, main, setting)] : [],
    volumes,
  };
}

/** The innermost. */
export function mountHolding({ volumeMounts = [] }: Container, folder: string): VolumeMount | undefined {
  return volumeMounts
    .filter(({ mountPath }) => !/^\.\.(\/|$)/.test(posix.relative(mountPath, folder)))
    .sort((a, b) => b.mountPath.length - a.mountPath.length)[0];
}

interface SavedMount {
  source: SourceVolume;
  byFiles: boolean;
  group?: string;
}

/** By their names in the pod, the container's volumes whose data this backup saves. */
async function savedMounts(
  pod: Pod,
  { volumeMounts = [] }: Container,
  run: BackupRun,
): Promise<Map<string, SavedMount>> {
  const saved = new Map<string, SavedMount>();
  const protector = run.volumeWork?.protector;
  for (const entry of (pod.spec.volumes ?? []).filter(({ name }) =>
    volumeMounts.some((mount) => mount.name === name),
  )) {
    const ref = {
      resource: "persistentvolumeclaims",
      namespace: pod.metadata.namespace,
      name: claimNameOf(pod, entry) ?? "",
    };
    const claim = run.reserved.has(ref) ? await run.reader.get(ref) : undefined;
    const source = claim
      ? await withVolumeAndUsers(claim as Claim, run)
      : ownVolumesOf(pod).find(({ users }) => users[0]?.volume === entry);
    const verdict = source && (await protector?.verdictFor(source));
    if (source && verdict && verdict !== "skipped" && verdict !== "unprotected")
      saved.set(entry.name, { source, byFiles: verdict === "files", group: protector?.groupOf(source) });
  }
  return saved;
}
