import type { Fields, KubeObject, ObjectMeta } from "../base/object.js";
import { unless } from "../kube/api-error.js";
import type { Cluster } from "../kube/cluster.js";
import type { VeleroKind } from "./api/resources.js";

/** The `velero.io` objects in the server's namespace. Every read goes to the API server, so none is stale. */
export class Objects {
  constructor(
    private readonly cluster: Cluster,
    private readonly namespace: string,
  ) {}

  /** The oldest first. */
  async list<T extends KubeObject>(kind: VeleroKind, labelSelector?: string): Promise<T[]> {
    const objects = await this.cluster.list<T>(kind, { namespace: this.namespace, labelSelector });
    return objects.sort((a, b) =>
      (a.metadata.creationTimestamp ?? "").localeCompare(b.metadata.creationTimestamp ?? ""),
    );
  }

  get<T extends KubeObject>(kind: VeleroKind, name: string): Promise<T | undefined> {
    return this.cluster.get<T>(kind, { namespace: this.namespace, name });
  }

  /** Undefined if the name is taken. */
  create(kind: VeleroKind, { metadata, ...body }: Fields & { metadata: ObjectMeta }): Promise<KubeObject | undefined> {
    const object = {
      ...body,
      apiVersion: kind.apiVersion,
      kind: kind.kind,
      metadata: { ...metadata, namespace: this.namespace },
    };
    return unless([409], this.cluster.create(kind, object, { fieldManager }));
  }

  /** Merges `changes` into this very object. Undefined if it is gone, or a namesake has taken its place. */
  async patch<T extends KubeObject>(kind: VeleroKind, object: T, changes: Changes): Promise<T | undefined> {
    const patch = { ...changes, metadata: { ...changes.metadata, uid: object.metadata.uid } };
    try {
      return (await unless([404, 409], this.cluster.patch(kind, object.metadata, patch, { fieldManager }))) as
        T | undefined;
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

  delete(kind: VeleroKind, { metadata }: KubeObject): Promise<void> {
    return this.cluster.delete(kind, metadata);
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
