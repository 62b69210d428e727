import type { Fields, KubeObject, ObjectMeta } from "../base/object.js";
import { unless } from "../kube/api-error.js";
import type { Cluster } from "../kube/cluster.js";
import { kinds, type VeleroKind } from "./api/resources.js";
import { Mirror } from "./runtime/mirror.js";

/** The `velero.io` objects in the server's namespace. */
export class Objects {
  /** Of the kinds that pile up over the years. All others are read from the API server each time. */
  readonly mirrors: ReadonlyMap<VeleroKind, Mirror> = new Map(
    [kinds.backups, kinds.restores].map((kind) => [kind, new Mirror()]),
  );

  constructor(
    private readonly cluster: Cluster,
    private readonly namespace: string,
  ) {}

  /** The oldest first. They are shared, so change none of them. */
  async list<T extends KubeObject>(kind: VeleroKind): Promise<T[]> {
    const mirror = this.mirrors.get(kind);
    const objects = await (mirror ? mirror.all() : this.cluster.list(kind, { namespace: this.namespace }));
    const orderOf = ({ metadata }: KubeObject): string => `${metadata.creationTimestamp} ${metadata.name}`;
    return (objects as T[]).sort((a, b) => (orderOf(a) < orderOf(b) ? -1 : 1));
  }

  get<T extends KubeObject>(kind: VeleroKind, name: string): Promise<T | undefined> {
    return this.cluster.get<T>(kind, { namespace: this.namespace, name });
  }

  /** Undefined if the name is taken. */
  async create(
    kind: VeleroKind,
    { metadata, ...body }: Fields & { metadata: ObjectMeta },
  ): Promise<KubeObject | undefined> {
    const object = {
      ...body,
      apiVersion: kind.apiVersion,
      kind: kind.kind,
      metadata: { ...metadata, namespace: this.namespace },
    };
    return this.mirrored(kind, await unless([409], this.cluster.create(kind, object, { fieldManager })));
  }

  /** Merges `changes` into this very object. Undefined if it is gone, or a namesake has taken its place. */
  async patch<T extends KubeObject>(kind: VeleroKind, object: T, changes: Changes): Promise<T | undefined> {
    const patch = { ...changes, metadata: { ...changes.metadata, uid: object.metadata.uid } };
    try {
      const patched = await unless([404, 409], this.cluster.patch(kind, object.metadata, patch, { fieldManager }));
      return this.mirrored(kind, patched) as T | undefined;
    } catch (error) {
      // The API server takes a namesake for an attempt to change the UID.
      if ((await this.get(kind, object.metadata.name))?.metadata.uid === object.metadata.uid) throw error;
      return undefined;
    }
  }

  /** Like `patch`, but also undefined if anyone has changed the object since it was read. */
  patchUnchanged<T extends KubeObject>(kind: VeleroKind, object: T, changes: Changes): Promise<T | undefined> {
    return this.patch(kind, object, {
      ...changes,
      metadata: { ...changes.metadata, resourceVersion: object.metadata.resourceVersion },
    });
  }

  async delete(kind: VeleroKind, object: KubeObject): Promise<void> {
    await this.cluster.delete(kind, object.metadata);
    if (!object.metadata.finalizers?.length) this.mirrors.get(kind)?.remove(object, true);
  }

  private mirrored(kind: VeleroKind, written: KubeObject | undefined): KubeObject | undefined {
    if (written) this.mirrors.get(kind)?.put(written);
    return written;
  }
}

/** A JSON merge patch. */
export interface Changes {
  metadata?: Fields;
  spec?: Fields;
  status?: Fields;
}

const fieldManager = "lifeboat-server";

export function subjectOf({ kind, metadata }: KubeObject): string {
  return `${kind} ${metadata.name}`;
}

export function ownedBy({
  apiVersion,
  kind,
  metadata: { name, uid = "" },
}: KubeObject): Pick<ObjectMeta, "ownerReferences"> {
  return { ownerReferences: [{ apiVersion, kind, name, uid, controller: true }] };
}
