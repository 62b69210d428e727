import { remember, unique } from "../base/collections.js";
import { parseJson, stringifyJson } from "../base/json.js";
import type { ItemRef, KubeObject } from "../base/object.js";
import type { ObjectReader } from "../spec/plugin.js";
import { type Slot, Spool } from "./spool.js";

/** The slot is that of the preferred version, and has the length -1 if there is none. */
interface Entry extends Slot {
  ref: ItemRef;
  others?: Map<string, Slot>;
}

type ByName = Map<string, Entry>;

/** Many objects, with their names in memory and their bodies on disk. Without `version`, methods mean the preferred one. */
export class ItemSet {
  private readonly spool = new Spool();
  /** By resource, then by namespace. That takes no key of its own for each object. */
  private readonly entries = new Map<string, Map<string | undefined, ByName>>();

  add(ref: ItemRef, content: Buffer | KubeObject, version?: string): void {
    const ofResource = remember(this.entries, ref.resource, () => new Map<string | undefined, ByName>());
    const byName = remember(ofResource, ref.namespace || undefined, (): ByName => new Map());
    const entry = remember(byName, ref.name, (): Entry => ({ ref, offset: 0, length: -1 }));
    const slot = this.spool.append(Buffer.isBuffer(content) ? content : stringifyJson(content));
    if (version) (entry.others ??= new Map()).set(version, slot);
    else Object.assign(entry, slot);
  }

  /** Forgets all others. */
  keepOnly(refs: ItemRef[]): void {
    const kept = new Set(refs.map((ref) => this.entryOf(ref)));
    for (const [resource, ofResource] of this.entries) {
      for (const byName of ofResource.values())
        for (const [name, entry] of byName) if (!kept.has(entry)) byName.delete(name);
      if (this.refs(resource).length === 0) this.entries.delete(resource);
    }
  }

  has(ref: ItemRef, version?: string): boolean {
    return this.slotOf(ref, version) !== undefined;
  }

  bytes(ref: ItemRef, version?: string): Buffer | undefined {
    const slot = this.slotOf(ref, version);
    return slot && this.spool.read(slot);
  }

  sizeOf(ref: ItemRef): number | undefined {
    return this.slotOf(ref)?.length;
  }

  /** A fresh copy on each call. */
  read<T = KubeObject>(ref: ItemRef, version?: string): T | undefined {
    const bytes = this.bytes(ref, version);
    return bytes && parseJson<T>(bytes);
  }

  /** The versions held beside the preferred one. */
  otherVersions(ref: ItemRef): string[] {
    return [...(this.entryOf(ref)?.others?.keys() ?? [])];
  }

  resources(): string[] {
    return [...this.entries.keys()];
  }

  /** Those that it holds, and those that its objects lie in. */
  namespaces(): string[] {
    return unique(this.refs().flatMap((ref) => (ref.resource === "namespaces" ? ref.name : (ref.namespace ?? []))));
  }

  /** By resource and namespace, each in the order in which they were added. */
  refs(resource?: string): ItemRef[] {
    const refs: ItemRef[] = [];
    for (const each of resource === undefined ? this.resources() : [resource])
      for (const byName of this.entries.get(each)?.values() ?? [])
        for (const { ref } of byName.values()) refs.push(ref);
    return refs;
  }

  objects<T = KubeObject>(resource: string, namespace?: string): T[] {
    const refs = this.refs(resource).filter((ref) => namespace === undefined || ref.namespace === namespace);
    return refs.flatMap((ref) => this.read<T>(ref) ?? []);
  }

  reader(): ObjectReader {
    const lists = new Map<string, KubeObject[]>();
    return {
      get: (ref) => Promise.resolve(this.read(ref)),
      list: (resource, namespace) =>
        Promise.resolve(remember(lists, `${resource} ${namespace}`, () => this.objects(resource, namespace))),
    };
  }

  /** Frees its memory and disk space. It is empty afterwards. */
  close(): void {
    this.entries.clear();
    this.spool.close();
  }

  private entryOf(ref: ItemRef): Entry | undefined {
    return this.entries
      .get(ref.resource)
      ?.get(ref.namespace || undefined)
      ?.get(ref.name);
  }

  private slotOf(ref: ItemRef, version?: string): Slot | undefined {
    const entry = this.entryOf(ref);
    if (version) return entry?.others?.get(version);
    return entry && entry.length >= 0 ? entry : undefined;
  }
}

/** Gives `work` an empty set, and frees its disk space afterwards. */
export async function withItemSet<T>(work: (items: ItemSet) => Promise<T>): Promise<T> {
  const items = new ItemSet();
  try {
    return await work(items);
  } finally {
    items.close();
  }
}
