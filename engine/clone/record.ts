import { randomUUID } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { unique } from "../base/collections.js";
import { valueAt } from "../base/field-path.js";
import type { ItemRef, KubeObject } from "../base/object.js";
import { marks } from "../format/marks.js";
import { hasStatus, unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";

/** An object that a clone made, or was about to. What lies in its own namespaces needs no entry. */
export interface CloneEntry extends ItemRef {
  apiVersion: string;
  /** Absent until it is known to have been created; the clone's label then tells whether it was. */
  uid?: string;
}

export interface CloneRecord {
  /** The value of the clone's label. */
  id: string;
  /** The id of the Pulumi resource that last made it. */
  owner?: string;
  entries: CloneEntry[];
  /** The namespace in which the record is kept. Absent until it has been written. */
  home?: string;
}

/** Where a user who may not use `kube-system` could keep a record. */
export interface RecordPlaces {
  engineNamespace?: string;
  /** Its targets are namespaces in which the user has rights. */
  namespaceMapping?: Record<string, string>;
}

// A namespace that every cluster has, so that deleting the clone leaves nothing.
const usualHome = "kube-system";
const namePrefix = "lifeboat-clone-";

export function newRecord(): CloneRecord {
  return { id: randomUUID(), entries: [] };
}

export async function readRecord(
  cluster: Cluster,
  name: string,
  places: RecordPlaces = {},
): Promise<CloneRecord | undefined> {
  for await (const home of homesOf(cluster, places)) {
    const configMap = await unless(
      [403],
      cluster.get(endpoints.configMaps, { namespace: home, name: namePrefix + name }),
    );
    const packed = valueAt<string>(configMap, "binaryData.record");
    if (packed) return { ...(JSON.parse(gunzipSync(Buffer.from(packed, "base64")).toString()) as CloneRecord), home };
  }
  return undefined;
}

/** A new record goes to the first home that takes it. */
export async function writeRecord(
  cluster: Cluster,
  name: string,
  record: CloneRecord,
  places: RecordPlaces = {},
): Promise<void> {
  const binaryData = { record: gzipSync(JSON.stringify({ ...record, home: undefined })).toString("base64") };
  const labels = { [marks.engine]: "true", [marks.excludeFromBackup]: "true" };
  let refusal: unknown;
  for await (const namespace of record.home ? [record.home] : homesOf(cluster, places)) {
    const metadata = { namespace, name: namePrefix + name, labels };
    const configMap: KubeObject = { apiVersion: "v1", kind: "ConfigMap", metadata, binaryData };
    try {
      const stored = await cluster.ensure(endpoints.configMaps, configMap);
      if (valueAt<string>(stored, "binaryData.record") !== binaryData.record)
        await cluster.replace(endpoints.configMaps, configMap);
      return;
    } catch (error) {
      if (!hasStatus(error, 403, 404)) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

export function deleteRecord(cluster: Cluster, name: string, { home = usualHome }: CloneRecord): Promise<void> {
  return cluster.delete(endpoints.configMaps, { namespace: home, name: namePrefix + name });
}

/** The names of the clones whose records are in the usual place. */
export async function recordNames(cluster: Cluster): Promise<string[]> {
  const options = { namespace: usualHome, labelSelector: marks.engine, metadataOnly: true };
  const names = (await unless([403], cluster.list(endpoints.configMaps, options)))?.map(
    ({ metadata }) => metadata.name,
  );
  return (names ?? []).filter((name) => name.startsWith(namePrefix)).map((name) => name.slice(namePrefix.length));
}

/** First those that a later `clone delete` finds from the kubeconfig alone. */
async function* homesOf(
  cluster: Cluster,
  { engineNamespace, namespaceMapping = {} }: RecordPlaces,
): AsyncGenerator<string> {
  yield* unique([usualHome, engineNamespace ?? usualHome]);
  // A record says what to delete, so an administrator must not take up one that a tenant could have written.
  const probe = cluster.get(endpoints.configMaps, { namespace: usualHome, name: namePrefix + "probe" });
  if (
    await unless(
      [403],
      probe.then(() => true),
    )
  )
    return;
  const own = [cluster.api.transport.namespace, await accountNamespace(cluster), ...Object.values(namespaceMapping)];
  yield* unique(own.flatMap((namespace) => namespace || []));
}

async function accountNamespace({ api }: Cluster): Promise<string | undefined> {
  const body = { apiVersion: "authentication.k8s.io/v1", kind: "SelfSubjectReview" };
  const review = await unless(
    [403, 404],
    api.json({ method: "POST", path: `/apis/${body.apiVersion}/selfsubjectreviews`, body }),
  );
  return /^system:serviceaccount:([^:]+):/.exec(valueAt<string>(review, "status.userInfo.username") ?? "")?.[1];
}
