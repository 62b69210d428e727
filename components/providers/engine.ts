// An `up` with nothing to do needs little of the engine, so each part loads when it is called.

function onDemand<K extends string, M extends Record<K, (...args: never[]) => Promise<unknown>>>(
  name: K,
  load: () => Promise<M>,
): M[K] {
  return (async (...args: never[]) => (await load())[name](...args)) as M[K];
}

export const backup = onDemand("backup", () => import("../../engine/backup/backup.js"));
export const getBackup = onDemand("getBackup", () => import("../../engine/catalog/backups.js"));
export const deleteBackup = onDemand("deleteBackup", () => import("../../engine/catalog/delete.js"));
export const restore = onDemand("restore", () => import("../../engine/restore/restore.js"));
export const planRestore = onDemand("planRestore", () => import("../../engine/restore/restore.js"));
export const cloneWith = onDemand("cloneWith", () => import("../../engine/clone/clone.js"));
export const planClone = onDemand("planClone", () => import("../../engine/clone/clone.js"));
export const deleteClone = onDemand("deleteClone", () => import("../../engine/clone/clone.js"));
export const findClone = onDemand("findClone", () => import("../../engine/clone/find.js"));
export const renewClone = onDemand("renewClone", () => import("../../engine/clone/catalog.js"));
