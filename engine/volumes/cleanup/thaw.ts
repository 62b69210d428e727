import { qualifiedName } from "../../base/object.js";
import { endpoints } from "../../kube/api-kind.js";
import { hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import { runInPod } from "../../kube/exec.js";
import type { ExecHook } from "../../spec/hooks.js";
import { hookHolder, releaseHookLock } from "../hook-lock.js";
import type { NamespacedUndo, UndoKind } from "./undo.js";

export interface ThawUndo extends NamespacedUndo {
  uid?: string;
  hooks: ExecHook[];
  /** The run that froze it. */
  runId?: string;
}

export const thawUndo: UndoKind<ThawUndo> = {
  type: "thaw",
  describe: (undo) => `run the post hooks of pod ${qualifiedName(undo)}`,
  async perform(undo, { cluster }) {
    const pod = await cluster.get<Pod>(endpoints.pods, undo);
    if (!pod || pod.metadata.uid !== undo.uid || hasEnded(pod)) return;
    const holder = await hookHolder(cluster, undo);
    if (holder && holder !== undo.runId) throw new Error("another run holds its hooks now");
    const failures: unknown[] = [];
    for (const hook of undo.hooks) await runInPod(cluster, pod, hook).catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  },
};

export const hookLockUndo: UndoKind<NamespacedUndo & { uid?: string; runId: string }> = {
  type: "hook-lock",
  describe: (undo) => `release the hooks of pod ${qualifiedName(undo)}`,
  perform: (undo, { cluster }) => releaseHookLock(cluster, undo, undo.runId),
};
