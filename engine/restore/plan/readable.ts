// A damaged object is reported when its own step is planned. Whoever else reads the source passes over it.
import { isFields, type ItemRef, type KubeObject } from "../../base/object.js";
import type { ItemSet } from "../../format/item-set.js";

export function readIfSound<T extends KubeObject>(items: ItemSet, ref: ItemRef): T | undefined {
  try {
    const object = items.read<T>(ref);
    return object && isFields(object.metadata) && object.metadata.name === ref.name ? object : undefined;
  } catch {
    return undefined;
  }
}

export function* readable<T extends KubeObject>(
  items: ItemSet,
  resource: string,
  isWanted?: (ref: ItemRef) => boolean,
): Generator<T> {
  for (const ref of items.refs(resource)) {
    const object = isWanted?.(ref) === false ? undefined : readIfSound<T>(items, ref);
    if (object) yield object;
  }
}
