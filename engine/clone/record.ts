import { randomUUID } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { valueAt } from "../base/field-path.js";
import type { ItemRef, KubeObject } from "../base/object.js";
import { marks } from "../format/marks.js";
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
}

// In a namespace that every cluster has, so that deleting the clone leaves nothing.
function address(name: string): { namespace: string; name: string } {
  return { namespace: "kube-system", name: `lifeboat-clone-${name}` };
}

export function newRecord(): CloneRecord {
  return { id: randomUUID(), entries: [] };
}

export async function readRecord(cluster: Cluster, name: string): Promise<CloneRecord | undefined> {
  const packed = valueAt<string>(await cluster.get(endpoints.configMaps, address(name)), "binaryData.record");
  return packed ? (JSON.parse(gunzipSync(Buffer.from(packed, "base64")).toString()) as CloneRecord) : undefined;
}

export async function writeRecord(cluster: Cluster, name: string, record: CloneRecord): Promise<void> {
  const configMap: KubeObject = {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: { ...address(name), labels: { [marks.engine]: "true", [marks.excludeFromBackup]: "true" } },
    binaryData: { record: gzipSync(JSON.stringify(record)).toString("base64") },
  };
  const stored = await cluster.ensure(endpoints.configMaps, configMap);
  if (valueAt(stored, "binaryData.record") !== valueAt(configMap, "binaryData.record"))
    await cluster.replace(endpoints.configMaps, configMap);
}

export function deleteRecord(cluster: Cluster, name: string): Promise<void> {
  return cluster.delete(endpoints.configMaps, address(name));
}
