import type { StorageClass } from "../kube/builtin-kinds.js";
import type { Movers } from "./movers/movers.js";

/** Looks in the one list of classes that a run makes. */
export async function storageClassNamed(movers: Movers, name: string | undefined): Promise<StorageClass | undefined> {
  return (await movers.storageClasses()).find(({ metadata }) => metadata.name === name);
}
