import { formatComplaint, validate } from "../base/validation.js";
import { marks } from "../format/marks.js";
import type { Pod } from "../kube/builtin-kinds.js";
import { annotatedCommand, type ExecHook, execHookSchema } from "../spec/hooks.js";
import type { Quiescence } from "../volumes/consistency.js";
import type { HookSpec } from "./run.js";

export type PodHooks = Record<"pre" | "post", ExecHook[]>;

/** For each phase, the pod's annotations if it has any, or else the hooks of the specs that select it. */
export function hooksOf(pod: Pod, specs: HookSpec[]): PodHooks {
  const fromSpecs = (phase: "pre" | "post"): ExecHook[] =>
    specs.flatMap((spec) => spec[phase] ?? []).map(({ exec }) => exec);
  return {
    pre: annotated(pod, "pre.hook.backup.velero.io") ?? annotated(pod, "hook.backup.velero.io") ?? fromSpecs("pre"),
    post: annotated(pod, "post.hook.backup.velero.io") ?? fromSpecs("post"),
  };
}

/** Hooks that come in pairs are taken for a freeze. */
export function effectOf(pod: Pod, { pre, post }: PodHooks, specs: HookSpec[]): Quiescence["effect"] {
  const allowsWrites =
    pod.metadata.annotations?.[marks.hooksAllowWrites] === "true" || specs.some((spec) => spec.allowsWrites);
  if (pre.length > 0 && allowsWrites) return "vouches";
  return pre.length > 0 && post.length > 0 ? "stops-writes" : undefined;
}

function annotated({ metadata: { annotations = {} } }: Pod, prefix: string): ExecHook[] | undefined {
  const read = (key: string): string | undefined => annotations[`${prefix}/${key}`] || undefined;
  const command = read("command");
  if (!command) return undefined;
  const result = validate(execHookSchema, {
    command: annotatedCommand(command),
    container: read("container"),
    onError: read("on-error"),
    timeout: read("timeout"),
  });
  if (result.complaints) throw new Error(`${prefix}: ${result.complaints.map(formatComplaint).join("; ")}`);
  return [result.value];
}
