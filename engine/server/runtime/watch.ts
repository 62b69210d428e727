import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { parseJson } from "../../base/json.js";
import type { KubeObject } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { ApiError, hasStatus } from "../../kube/api-error.js";
import { type Endpoint, objectPath } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import { metadataListType } from "../../kube/listing.js";
import type { Context } from "../context.js";
import type { Mirror } from "./mirror.js";
import { pause } from "./notifier.js";

// Short, since a connection that died silently is noticed only when it fails to end.
const watchSeconds = 45;
const longestPauseMs = 30_000;

type Host = Pick<Context, "cluster" | "settings" | "signal" | "emit">;

interface Watch {
  cluster: Cluster;
  path: string;
  signal: AbortSignal;
  mirror?: Mirror;
  onChange(): void;
}

/**
 * Calls `onChange` whenever an object of this kind may have changed, until the server stops, and keeps `mirror` in
 * step. It lists only at the start and after a failure, so its cost follows what changes.
 */
export async function watchChanges(host: Host, kind: Endpoint, onChange: () => void, mirror?: Mirror): Promise<void> {
  const { cluster, settings, signal } = host;
  const { namespace } = settings;
  const watch = { cluster, path: objectPath(kind, namespace), signal, mirror, onChange };
  const subject = `watch of ${kind.plural}`;
  let version: string | undefined;
  let hasWarned = false;
  for (let failures = 0; !signal.aborted; await pause(Math.min(500 * 2 ** failures, longestPauseMs), signal)) {
    try {
      const present = await presentVersion(watch);
      // After etcd was restored, ours lies in the future, and a watch from there would be silent.
      if (version === undefined || Number(present) < Number(version)) {
        await mirror?.refill(() => cluster.list(kind, { namespace }));
        version = present;
        onChange();
      }
      version = await follow(watch, version);
      if (hasWarned) host.emit({ type: "note", subject, message: "it works again" });
      [failures, hasWarned] = [0, false];
    } catch (error) {
      version = undefined;
      // A version that has expired is routine, unless it happens twice running.
      const isRoutine = failures++ === 0 && hasStatus(error, 410);
      if (signal.aborted || isRoutine || hasWarned) continue;
      hasWarned = true;
      const message = `it failed, and is tried again after longer and longer pauses: ${messageOf(error)}`;
      host.emit({ type: "warning", subject, problem: { code: "watch-failed", message } });
    }
  }
  mirror?.close();
}

async function presentVersion({ cluster, path, signal }: Watch): Promise<string> {
  const request = { path, query: { limit: 1 }, headers: { accept: metadataListType } };
  return (await cluster.api.under(signal).json<KubeObject>(request)).metadata.resourceVersion ?? "";
}

/** Until the API server ends it. Returns the version from which to go on. */
async function follow(watch: Watch, resourceVersion: string): Promise<string> {
  const { cluster, path, signal, mirror } = watch;
  const query = new URLSearchParams({
    watch: "true",
    allowWatchBookmarks: "true",
    resourceVersion,
    timeoutSeconds: String(watchSeconds),
  });
  // Not `AbortSignal.any`, which in Node 20 keeps each of its signals for as long as the server's lives.
  const ending = new AbortController();
  const end = (): void => ending.abort(new Error("it fell silent"));
  const timer = setTimeout(end, (watchSeconds + 10) * 1000);
  signal.addEventListener("abort", end);
  try {
    const response = await cluster.api.transport.stream(`${path}?${query.toString()}`, ending.signal);
    if (response.statusCode !== 200) throw new ApiError(response.statusCode ?? 0, await text(response));
    for await (const line of createInterface({ input: response, signal: ending.signal })) {
      const { type, object } = parseJson<{ type: string; object: KubeObject }>(line);
      if (type === "ERROR") throw new ApiError(Number(object.code), JSON.stringify(object));
      resourceVersion = object.metadata.resourceVersion ?? resourceVersion;
      if (type === "BOOKMARK") continue;
      if (type === "DELETED") mirror?.remove(object, false);
      else mirror?.put(object);
      watch.onChange();
    }
    ending.signal.throwIfAborted();
    return resourceVersion;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", end);
    end();
  }
}
