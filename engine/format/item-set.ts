import { remember, unique } from "../base/collections.js";
import { parseJson, stringifyJson } from "../base/json.js";
import { type ItemRef, type KubeObject, qualifiedName } from "../base/object.js";
import type { ObjectReader } from "../spec/plugin.js";
import { type Slot, Spool } from "./spool.js";

interface Entry {
  ref: ItemRef;
  preferred?: Slot;
  others?: Map<string, Slot>;
}

/** Many objects, with their names in memory and their bodies on disk. Without `version`, methods mean the preferred one. */
export class ItemSet {
  private readonly spool = new Spool();
  private readonly entries = new Map<string, Map<string, Entry>>();

  add(ref: ItemRef, content: Buffer | KubeObject, version?: string): void {
    const ofResource = remember(this.entries, ref.resource, () => new Map<string, Entry>());
    const entry = remember(ofResource, qualifiedName(ref), (): Entry => ({ ref }));
    const slot = this.spool.append(Buffer.isBuffer(content) ? content : stringifyJson(content));
    if (version) (entry.others ??= new Map()).set(version, slot);
    else entry.preferred = slot;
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

  /** In the order in which they were added. */
  refs(resource?: string): ItemRef[] {
    const resources = resource === undefined ? this.resources() : [resource];
    return resources.flatMap((each) => [...(this.entries.get(each)?.values() ?? [])].map(({ ref }) => ref));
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

  close(): void {
    this.spool.close();
  }

  private entryOf(ref: ItemRef): Entry | undefined {
    return this.entries.get(ref.resource)?.get(qualifiedName(ref));
  }

  private slotOf(ref: ItemRef, version?: string): Slot | undefined {
    const entry = this.entryOf(ref);
    return version ? entry?.others?.get(version) : entry?.preferred;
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
