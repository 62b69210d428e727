import { formatComplaint, validate } from "../base/validation.js";
import type { Pod } from "../kube/builtin-kinds.js";
import { annotatedCommand, type ExecHook, execHookSchema } from "../spec/hooks.js";
import type { HookSpec } from "./run.js";

/** For each phase, the pod's annotations if it has any, or else the hooks of the specs that select it. */
export function hooksOf(pod: Pod, specs: HookSpec[]): Record<"pre" | "post", ExecHook[]> {
  const fromSpecs = (phase: "pre" | "post"): ExecHook[] =>
    specs.flatMap((spec) => spec[phase] ?? []).map(({ exec }) => exec);
  return {
    pre: annotated(pod, "pre.hook.backup.velero.io") ?? annotated(pod, "hook.backup.velero.io") ?? fromSpecs("pre"),
    post: annotated(pod, "post.hook.backup.velero.io") ?? fromSpecs("post"),
  };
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
