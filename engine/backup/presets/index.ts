import { marks } from "../../format/marks.js";
import { claimNameOf, type Container, type Pod } from "../../kube/builtin-kinds.js";
import { type HookPreset, hookPresetSchema } from "../../spec/hooks.js";
import type { SourceVolume } from "../../volumes/source-volumes.js";
import { mongodb } from "./mongodb.js";
import { mysql } from "./mysql.js";
import { postgres } from "./postgres.js";
import type { Preset } from "./preset.js";
import { redis } from "./redis.js";

export const presets: Record<HookPreset, Preset> = { postgres, mysql, mongodb, redis };

export interface PresetUse {
  name: HookPreset;
  container: Container;
}

/** What the pod's annotation names, or else those of `wanted` whose image it runs on a claim. */
export function presetUsesOf(pod: Pod, wanted: HookPreset[]): PresetUse[] {
  const annotation = pod.metadata.annotations?.[marks.hookPreset];
  if (annotation === "none") return [];
  if (annotation) return [annotatedUse(pod, annotation)];
  const claimed = (pod.spec.volumes ?? []).filter((entry) => claimNameOf(pod, entry)).map(({ name }) => name);
  // A sidecar may have the same image, for its client.
  return wanted.flatMap((name) => {
    const container = pod.spec.containers.find((one) => runs(one, name) && mountsAny(one, claimed));
    return container ? { name, container } : [];
  });
}

/** Names the preset for a volume that one of these databases has mounted. */
export function presetAdvice({ users }: SourceVolume): string | undefined {
  const name = hookPresetSchema.options.find((each) =>
    users.some(({ pod, volume }) =>
      pod.spec.containers.some((one) => runs(one, each) && mountsAny(one, [volume.name])),
    ),
  );
  return (
    name &&
    `Add "${name}" to \`hooks.presets\` (--hook-presets ${name}), or annotate its pod ${marks.hookPreset}=${name}.`
  );
}

function annotatedUse({ spec: { containers } }: Pod, annotation: string): PresetUse {
  const [preset, wanted] = annotation.split(":");
  const name = hookPresetSchema.safeParse(preset).data;
  if (!name) throw new Error(`${marks.hookPreset}: must be none or one of ${hookPresetSchema.options.join(", ")}`);
  const container = wanted
    ? containers.find((one) => one.name === wanted)
    : (containers.find((one) => runs(one, name)) ?? containers[0]);
  if (!container) throw new Error(`${marks.hookPreset}: the pod has no container "${wanted}"`);
  return { name, container };
}

function runs({ image = "" }: Container, name: HookPreset): boolean {
  return presets[name].images.includes(/([^/:@]+)(:[^/@]+)?(@.*)?$/.exec(image)?.[1] ?? "");
}

function mountsAny({ volumeMounts = [] }: Container, volumes: string[]): boolean {
  return volumeMounts.some(({ name }) => volumes.includes(name));
}
