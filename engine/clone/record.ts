import { randomUUID } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { unique } from "../base/collections.js";
import { milliseconds } from "../base/duration.js";
import { valueAt } from "../base/field-path.js";
import type { ItemRef, KubeObject } from "../base/object.js";
import { LifeboatError } from "../base/problem.js";
import type { ProcessMark } from "../base/process-mark.js";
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
  /** With `keepData`: what it made in its own namespaces, which an update must tell from what others made there. */
  contents?: CloneEntry[];
  /** The digest of each step that has run on the copy's data, by its name. */
  steps?: Record<string, string>;
  /** Those that the probe's pods were given. */
  nameservers?: string[];
  /** The run that is at work on it, unless that has died. */
  run?: { id: string; process: ProcessMark; seenAt: string };
  /** The copy has never been whole. While it is `unprepared`, its data is still the source's. */
  unfinished?: "copying" | "unprepared";
  /** Absent in the records of release 0.1.0. */
  facts?: CloneFacts;
  /** Where the record is kept. Absent until it has been written. */
  stored?: { home: string; version?: string; createdAt?: string };
}

/** What the last run said of the copy. */
export interface CloneFacts {
  source: string;
  phase: "Completed" | "PartiallyFailed" | "Failed";
  updatedAt: string;
  expiresAt?: string;
  namespaces: string[];
  urls: string[];
  isolation: "none" | "unproved" | "proved";
  keepData: boolean;
  errors: string[];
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

export function renewed(ttl: string | undefined): Pick<CloneFacts, "updatedAt" | "expiresAt"> {
  const now = Date.now();
  return { updatedAt: new Date(now).toISOString(), expiresAt: ttl && new Date(now + milliseconds(ttl)).toISOString() };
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
    const record = configMap && recordIn(configMap);
    if (record) return record;
  }
  return undefined;
}

function recordIn(configMap: KubeObject): CloneRecord | undefined {
  const packed = valueAt<string>(configMap, "binaryData.record");
  if (!packed) return undefined;
  const { namespace: home = "", name, resourceVersion: version, creationTimestamp: createdAt } = configMap.metadata;
  try {
    const record = JSON.parse(gunzipSync(Buffer.from(packed, "base64")).toString()) as CloneRecord;
    return { ...record, entries: [...record.entries], stored: { home, version, createdAt } };
  } catch {
    const remedy = "Delete it, and the clone's namespaces, by hand.";
    throw new LifeboatError({
      code: "record-damaged",
      message: `the ConfigMap ${home}/${name} is not a clone's record`,
      remedy,
    });
  }
}

/**
 * Returns the record as it is stored, or undefined if someone else has written it since it was read. A new one goes to
 * the first home that takes it.
 */
export async function writeRecord(
  cluster: Cluster,
  name: string,
  { stored, ...record }: CloneRecord,
  places: RecordPlaces = {},
): Promise<CloneRecord | undefined> {
  const binaryData = { record: gzipSync(JSON.stringify(record)).toString("base64") };
  const labels = { [marks.engine]: "true", [marks.excludeFromBackup]: "true" };
  let refusal: unknown;
  for await (const namespace of stored ? [stored.home] : homesOf(cluster, places)) {
    const metadata = { namespace, name: namePrefix + name, labels };
    const configMap: KubeObject = { apiVersion: "v1", kind: "ConfigMap", metadata, binaryData };
    const next = { ...configMap, metadata: { ...metadata, resourceVersion: stored?.version } };
    try {
      const replaced = !stored ? undefined : await unless([404, 409], cluster.replace(endpoints.configMaps, next));
      const live = replaced ?? (await cluster.ensure<KubeObject>(endpoints.configMaps, configMap));
      return valueAt<string>(live, "binaryData.record") === binaryData.record ? recordIn(live) : undefined;
    } catch (error) {
      if (!hasStatus(error, 403, 404)) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

export function deleteRecord(cluster: Cluster, name: string, { stored }: CloneRecord): Promise<void> {
  return cluster.delete(endpoints.configMaps, { namespace: stored?.home ?? usualHome, name: namePrefix + name });
}

/** The names of the clones whose records `readRecord` finds. */
export async function recordNames(cluster: Cluster, places: RecordPlaces = {}): Promise<string[]> {
  const names: string[] = [];
  for await (const namespace of homesOf(cluster, places)) {
    const options = { namespace, labelSelector: marks.engine, metadataOnly: true };
    const listed = await unless([403], cluster.list(endpoints.configMaps, options));
    names.push(...(listed ?? []).map(({ metadata }) => metadata.name));
  }
  return unique(
    names.filter((name) => name.startsWith(namePrefix)).map((name) => name.slice(namePrefix.length)),
  ).sort();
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

export function cloneNotFound(cluster: Cluster, name: string): LifeboatError {
  return new LifeboatError({
    code: "clone-not-found",
    message: `there is no clone named ${name} in the cluster at ${cluster.api.transport.server}`,
    remedy:
      "Check the name, and that the kubeconfig is the target's. If it was made without rights in kube-system, give its namespace with --namespace.",
  });
}
