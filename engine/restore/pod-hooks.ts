import { includeExclude } from "../base/glob.js";
import type { ObjectMeta } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import { formatComplaint, validate } from "../base/validation.js";
import type { Container } from "../kube/builtin-kinds.js";
import { annotatedCommand, type RestoreExecHook, restoreExecHookSchema, type RestoreHooks } from "../spec/hooks.js";
import { matchesSelector } from "../spec/selector.js";

type PodMeta = Pick<ObjectMeta, "namespace" | "labels" | "annotations">;

/** The specs select by the namespace that the pod is restored into. */
function specHooks(
  hooks: RestoreHooks | undefined,
  { namespace = "", labels }: PodMeta,
): NonNullable<NonNullable<RestoreHooks["resources"]>[number]["postHooks"]> {
  const selects = (hooks?.resources ?? []).filter(
    (spec) =>
      includeExclude(spec.includedNamespaces, spec.excludedNamespaces)(namespace) &&
      includeExclude(
        ...[spec.includedResources, spec.excludedResources].map((names) =>
          names?.map((name) => (/^(po|pod)$/i.test(name) ? "pods" : name)),
        ),
      )("pods") &&
      matchesSelector(spec.labelSelector, labels),
  );
  return selects.flatMap((spec) => spec.postHooks ?? []);
}

export function initHooksOf(hooks: RestoreHooks | undefined, pod: PodMeta): Container[] {
  const read = (key: string): string | undefined =>
    pod.annotations?.[`init.hook.restore.velero.io/${key}`] || undefined;
  const [image, command] = [read("container-image"), read("command")];
  if (!image) return specHooks(hooks, pod).flatMap(({ init }) => init?.initContainers ?? []);
  const words = command === undefined ? undefined : annotatedCommand(command);
  if (typeof words === "string") throw invalid("init.hook.restore.velero.io/command is not a JSON array");
  return [{ name: read("container-name") ?? "restore-hook", image, ...(words ? { command: words } : {}) }];
}

export function execHooksOf(hooks: RestoreHooks | undefined, pod: PodMeta): RestoreExecHook[] {
  const read = (key: string): string | undefined =>
    pod.annotations?.[`post.hook.restore.velero.io/${key}`] || undefined;
  const command = read("command");
  if (!command) return specHooks(hooks, pod).flatMap(({ exec }) => exec ?? []);
  const result = validate(restoreExecHookSchema, {
    command: annotatedCommand(command),
    container: read("container"),
    onError: read("on-error"),
    execTimeout: read("exec-timeout"),
    waitTimeout: read("wait-timeout"),
    waitForReady: read("wait-for-ready")?.toLowerCase() === "true",
  });
  if (result.complaints)
    throw invalid(`post.hook.restore.velero.io: ${result.complaints.map(formatComplaint).join("; ")}`);
  return [result.value];
}

function invalid(message: string): LifeboatError {
  return new LifeboatError({ code: "hook-invalid", message, remedy: "Correct the annotation with a modifier." });
}
