import { EventEmitter, once } from "node:events";
import type { KubeObject } from "../../base/object.js";

/**
 * The objects of one kind, as a watch and the server's own writes have left them. It may lag behind what others do,
 * but never behind what the server itself did.
 */
export class Mirror {
  private readonly events = new EventEmitter().setMaxListeners(0);
  private isClosed = false;
  private objects?: Map<string, KubeObject>;
  /** Deleted by us, and not yet heard of from the watch. By UID. */
  private readonly gone = new Set<string | undefined>();
  /** What we wrote while a list was on its way, which that list may not show. */
  private writtenMeanwhile?: KubeObject[];

  /** Waits for the first list, and rejects if the server stops before that. */
  async all(): Promise<KubeObject[]> {
    if (!this.objects && !this.isClosed) await once(this.events, "settled");
    if (!this.objects) throw new Error("the server stopped");
    return [...this.objects.values()];
  }

  async refill(list: () => Promise<KubeObject[]>): Promise<void> {
    const written: KubeObject[] = (this.writtenMeanwhile = []);
    const listed = await list().finally(() => (this.writtenMeanwhile = undefined));
    this.objects = new Map();
    const uids = new Set([...listed, ...written].map(({ metadata }) => metadata.uid));
    for (const uid of this.gone) if (!uids.has(uid)) this.gone.delete(uid);
    for (const object of [...listed, ...written]) this.put(object);
    this.events.emit("settled");
  }

  /** Nothing keeps it in step any more. */
  close(): void {
    this.isClosed = true;
    this.events.emit("settled");
  }

  put(object: KubeObject): void {
    const { name, uid } = object.metadata;
    this.writtenMeanwhile?.push(object);
    const known = this.objects?.get(name);
    if (this.gone.has(uid) || (known && versionOf(known) > versionOf(object))) return;
    // Half of an object's size, and of no use here.
    this.objects?.set(name, { ...object, metadata: { ...object.metadata, managedFields: undefined } });
  }

  /** With `isOurDoing`, the watch may yet bring earlier news of it. */
  remove({ metadata: { name, uid } }: KubeObject, isOurDoing: boolean): void {
    const isKnown = this.objects?.get(name)?.metadata.uid === uid;
    if (isKnown) this.objects?.delete(name);
    if (!isOurDoing) this.gone.delete(uid);
    else if (isKnown || this.writtenMeanwhile) this.gone.add(uid);
  }
}

function versionOf({ metadata }: KubeObject): number {
  return Number(metadata.resourceVersion);
}
