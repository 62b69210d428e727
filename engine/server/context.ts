import type { ProgressEvent, RunControl } from "../base/journal.js";
import type { Cluster } from "../kube/cluster.js";
import type { ServerSettings } from "./api/settings.js";
import type { Metrics } from "./metrics.js";
import type { Objects } from "./objects.js";

/** `subject` is an object, such as `Backup nightly-1`, or a part of the server. */
export type ServerEvent = Exclude<ProgressEvent, { type: "progress" }> & { subject: string };

/** What the controllers share for as long as this server leads. */
export interface Context {
  settings: ServerSettings;
  /** Stays usable after `signal` has aborted, so that a stopped run can still say how it ended. */
  cluster: Cluster;
  objects: Objects;
  metrics: Metrics;
  signal: AbortSignal;
  emit(event: ServerEvent): void;
}

/** For a call into the engine, whose messages become the server's. */
export function controlFor(context: Context, subject: string, signal: AbortSignal = context.signal): RunControl {
  return {
    signal,
    onProgress: (event) => (event.type === "progress" ? undefined : context.emit({ ...event, subject })),
  };
}
