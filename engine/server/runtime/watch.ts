import { Watch } from "@kubernetes/client-node";
import { type Endpoint, objectPath } from "../../kube/api-kind.js";
import type { Context } from "../context.js";
import { Notifier, pause } from "./notifier.js";

const watchSeconds = 240;

/**
 * Calls `onChange` whenever an object of this kind may have changed, until the server stops. It is only a hint to look
 * again: controllers also look by the clock, and their reads report a cluster that cannot be reached. So no watch
 * resumes from a resource version, which could have expired, or lie in the future of a restored etcd.
 */
export async function watchChanges(
  { cluster, settings, signal }: Context,
  kind: Endpoint,
  onChange: () => void,
): Promise<void> {
  while (!signal.aborted) {
    const ended = new Notifier();
    let isOpen = true;
    const end = (): void => {
      isOpen = false;
      ended.notify();
    };
    const path = objectPath(kind, settings.namespace);
    const request = cluster.api.transport
      .sdkConfig()
      .then((config) => new Watch(config).watch(path, { timeoutSeconds: watchSeconds }, onChange, end))
      .catch(end);
    // A new watch does not tell of what was deleted since the last.
    void request.then(() => isOpen && onChange());
    // A connection that died silently would never end by itself.
    await ended.wait((watchSeconds + 10) * 1000, signal);
    void request.then((connection) => connection?.abort());
    await pause(1000, signal);
  }
}
