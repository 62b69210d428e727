import { lazy } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import { hasCode } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { moverServiceAccount } from "../../spec/movers.js";
import type { Store } from "../../store/store.js";
import { storeRefusal } from "../kopia/output.js";
import { storageLocationsOf } from "../storage-locations.js";
import type { VolumeRun } from "../run.js";

/** Decides whether a mover finds its own way into a store, or is handed the run's credentials. */
export class MoverIdentity {
  readonly account: () => Promise<KubeObject | undefined> = lazy(() => {
    const name = { namespace: this.run.access.engineNamespace, name: moverServiceAccount };
    return unless([403], this.run.cluster.get(endpoints.serviceAccounts, name));
  });
  private readonly beyondReach = new Set<string>();

  constructor(private readonly run: VolumeRun) {}

  /**
   * The movers' role is made for the engine's own stores, and a refusal there is a fault to be shown. It may or may not
   * reach a replica or another cluster's store, which only a try can tell.
   */
  async use<T>(store: Store | undefined, work: (hasIdentity: boolean) => Promise<T>): Promise<T> {
    const marks = Object.keys(valueAt<object>(await this.account(), "metadata.annotations") ?? {});
    const hasIdentity = marks.some(
      (key) => key === "pulumi-lifeboat/identity" || store?.kopia.identity?.annotation.test(key),
    );
    if (!store || !hasIdentity || this.beyondReach.has(store.url)) return work(false);
    try {
      return await work(true);
    } catch (error) {
      if (!hasCode(error, "volume-failed") || !storeRefusal.test(error.problem.message)) throw error;
      if (!(await this.mayHandOver(store))) throw error;
      this.beyondReach.add(store.url);
      this.run.journal.note(`the movers' own role does not reach ${store.url}, so they get this run's credentials`);
      return work(false);
    }
  }

  private async mayHandOver(store: Store): Promise<boolean> {
    const { cluster, access } = this.run;
    if ((await storageLocationsOf(cluster, access.engineNamespace, store.url)).length > 0) return false;
    const valuesGiven = async (hasIdentity: boolean): Promise<number> =>
      Object.values(await store.kopia.environment(hasIdentity)).filter(Boolean).length;
    // With credentials that the user gave, the mover has had them already.
    return (await valuesGiven(true)) < (await valuesGiven(false));
  }
}
