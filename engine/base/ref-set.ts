import { remember } from "./collections.js";
import type { ItemRef } from "./object.js";

/** A set of objects' names. It shares their strings, where a set of `itemKey`s would take six times the memory. */
export class RefSet {
  private readonly names = new Map<string, Map<string | undefined, Set<string>>>();
  size = 0;

  has({ resource, namespace, name }: ItemRef): boolean {
    return (
      this.names
        .get(resource)
        ?.get(namespace || undefined)
        ?.has(name) ?? false
    );
  }

  /** Returns whether it is new. */
  add(ref: ItemRef): boolean {
    if (this.has(ref)) return false;
    const ofResource = remember(this.names, ref.resource, () => new Map<string | undefined, Set<string>>());
    remember(ofResource, ref.namespace || undefined, () => new Set<string>()).add(ref.name);
    this.size++;
    return true;
  }
}
