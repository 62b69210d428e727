import { endpoints } from "../../kube/api-kind.js";
import { unevictable } from "../../volumes/movers/job.js";
import type { Context } from "../context.js";
import { reportFailure } from "./controller.js";

export const podNameVariable = "LIFEBOAT_POD_NAME";
/** Lists the annotations that the guard has added, so that a restarted server takes off only those. */
const addedMark = "pulumi-lifeboat/while-busy";

/** Asks autoscalers to leave the server's pod alone while it runs something. An idle server holds no node. */
export class EvictionGuard {
  private tasks = 0;
  private writes: Promise<void> = Promise.resolve();

  constructor(private readonly context: Context) {}

  async during(work: () => Promise<void>): Promise<void> {
    this.tasks++;
    await this.update();
    try {
      await work();
    } finally {
      this.tasks--;
      await this.update();
    }
  }

  /** Never fails: a run is worth more than its shelter. */
  update(): Promise<void> {
    return (this.writes = this.writes
      .then(() => this.annotate())
      .catch((error: unknown) => reportFailure(this.context, "the server's pod", error)));
  }

  private async annotate(): Promise<void> {
    const name = process.env[podNameVariable];
    if (!name) return;
    const cluster = this.context.cluster.forCleanup(10_000);
    const pod = await cluster.get(endpoints.pods, { namespace: this.context.settings.namespace, name });
    const { [addedMark]: added, ...present } = pod?.metadata.annotations ?? {};
    if (!pod || this.tasks > 0 === (added !== undefined)) return;
    const missing = Object.entries(unevictable).filter(([key]) => !(key in present));
    const changes =
      added === undefined
        ? [...missing, [addedMark, missing.map(([key]) => key).join()]]
        : [...added.split(",").filter(Boolean), addedMark].map((key) => [key, null]);
    await cluster.patch(endpoints.pods, pod.metadata, {
      metadata: { annotations: Object.fromEntries(changes) as object },
    });
  }
}
