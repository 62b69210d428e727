import { itemRef, type ItemRef } from "../base/object.js";
import type { Pod } from "../kube/builtin-kinds.js";
import type { KindIndex } from "../kube/kind-index.js";
import { actionMatcher } from "../plugins/action-match.js";
import type { BackupHooks, HookPreset } from "../spec/hooks.js";
import { appliesToSchema } from "../spec/plugin.js";
import type { Quiescence } from "../volumes/consistency.js";
import { effectOf, hooksOf, type PodHooks } from "./pod-hooks.js";
import { type PresetUse, presetUsesOf } from "./presets/index.js";
import type { BackupRun, HookSpec } from "./run.js";

/** All that is to run in one pod. */
export interface HookPlan extends PodHooks {
  pod: Pod;
  effect?: Quiescence["effect"];
  presets: PresetUse[];
}

/** Undefined for a pod without hooks. It throws for an annotation that is not valid. */
export function hookPlanOf(pod: Pod, specs: HookSpec[], wanted: HookPreset[] = []): HookPlan | undefined {
  const hooks = hooksOf(pod, specs);
  const hasOwn = hooks.pre.length + hooks.post.length > 0;
  const presets = presetUsesOf(pod, hasOwn ? [] : wanted);
  return hasOwn || presets.length > 0 ? { pod, ...hooks, effect: effectOf(pod, hooks, specs), presets } : undefined;
}

/** The plan for a pod under the option `hooks`, given that option's matcher. */
export function matchedPlanOf(
  pod: Pod,
  matcher: BackupRun["matchers"]["hooks"],
  { hooks }: { hooks?: BackupHooks },
): HookPlan | undefined {
  const specs = matcher(itemRef("pods", pod.metadata), pod.metadata).map(({ spec }) => spec);
  return hookPlanOf(pod, specs, hooks?.presets);
}

/** Whether a listed object is a pod with hooks, valid or not. */
export function hasHooks({ listed, matchers, spec, volumeWork }: BackupRun, ref: ItemRef): boolean {
  const pod = volumeWork && ref.resource === "pods" ? listed.read<Pod>(ref) : undefined;
  if (!pod) return false;
  try {
    return matchedPlanOf(pod, matchers.hooks, spec) !== undefined;
  } catch {
    return true;
  }
}

/** Finds the entries of the option `hooks` that select a pod. */
export function hookMatcher({ hooks }: { hooks?: BackupHooks }, kinds: KindIndex): BackupRun["matchers"]["hooks"] {
  const specs = (hooks?.resources ?? []).map((spec) => ({ spec, appliesTo: appliesToSchema.strip().parse(spec) }));
  return actionMatcher(specs, kinds);
}
