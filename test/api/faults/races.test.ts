import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { deleteBackup, listBackups, prune, verifyBackup } from "../../../engine/index.js";
import { connect, uniqueName } from "../../support/kube.js";
import { configMap } from "../../support/objects.js";
import { proxyCluster, proxyStore } from "../../support/proxy.js";
import { backUp, newS3Store, scratchFolder } from "../../support/runs.js";
import { keysIn } from "./operations.js";

let kube, namespaces;
const few = { includedResources: ["configmaps"] };
const failsWith = (code) => ({ problem: { code } });
beforeAll(async () => {
  kube = await connect();
  namespaces = await Promise.all([1, 2, 3].map(() => kube.namespace("race", [configMap("mine")])));
});
afterAll(() => kube.close());

/** An interceptor that runs `rival` to its end before the first request that `matches` goes on. */
function before(matches, rival) {
  const race = {
    async intercept(request) {
      if (matches(request)) await (race.outcome ??= rival().catch((error) => error));
    },
  };
  return race;
}

const copyOf = (namespace) => ({ namespaceMapping: { [namespace]: uniqueName("copy") } });

describe.concurrent("in a race", () => {
  test.each([
    ["S3", newS3Store],
    ["a directory", scratchFolder],
  ])("of three backups for one name in %s, one wins and its files are all its own", async (_kind, newStore) => {
    const store = newStore();
    const runs = await Promise.allSettled(
      namespaces.map((namespace) => backUp(namespace, { ...few, store, name: "wanted" })),
    );
    expect(runs.map(({ value, reason }) => value?.phase ?? reason.problem?.code).sort()).toEqual([
      "Completed",
      "name-taken",
      "name-taken",
    ]);
    const winner = runs.findIndex(({ value }) => value);
    expect(await runs[winner].value.contents()).toContain(`ConfigMap ${namespaces[winner]}/mine`);
    expect(await verifyBackup({ store, name: "wanted" })).toMatchObject({ phase: "Completed", warnings: [] });
    expect((await keysIn(store)).filter((key) => !key.startsWith("backups/wanted/"))).toEqual([]);
  });

  test("a delete and a prune leave a backup alone while it is restored", async () => {
    const store = newS3Store();
    const old = await backUp(namespaces[0], { ...few, store, ttl: "1ms" });
    const kept = await backUp(namespaces[0], { ...few, store });
    const rivals = async () => [
      await deleteBackup({ store, name: old.name }).catch((error) => error),
      await prune({ store }),
    ];
    const race = before(({ method }) => method === "POST", rivals);
    const { kubeconfig, stop } = await proxyCluster(race.intercept);
    expect((await old.restore({ kubeconfig, ...copyOf(namespaces[0]) }).finally(stop)).phase).toBe("Completed");

    const [deleted, pruned] = await race.outcome;
    expect(deleted).toMatchObject(failsWith("backup-in-use"));
    expect(JSON.stringify([pruned.warnings, pruned.errors])).toContain("is being restored");
    expect((await verifyBackup({ store, name: old.name })).phase).toBe("Completed");
    await prune({ store });
    expect(await listBackups({ store })).toMatchObject([{ name: kept.name }]);
  });

  test("a restore writes nothing if its backup is being deleted, or goes after it was chosen", async () => {
    const [first, second] = await Promise.all([1, 2].map(() => backUp(namespaces[0], { ...few, store: newS3Store() })));
    const copy = copyOf(namespaces[0]);
    const restoring = before(
      ({ method }) => method === "DELETE",
      () => first.restore(copy),
    );
    const proxy = await proxyStore(first.store, restoring.intercept);
    await deleteBackup({ store: proxy.store, name: first.name }).finally(proxy.stop);
    expect((await restoring.outcome).message).toContain("is being deleted");

    const { kubeconfig, stop } = await proxyCluster(
      before(
        () => true,
        () => deleteBackup({ store: second.store, name: second.name }),
      ).intercept,
    );
    await expect(second.restore({ kubeconfig, ...copy }).finally(stop)).rejects.toThrow("has just been deleted");
    expect(await kube.get("ns", undefined, copy.namespaceMapping[namespaces[0]])).toBeUndefined();
    expect([await keysIn(first.store), await keysIn(second.store)]).toEqual([[], []]);
  });

  test("a prune does not take a backup that is being written for the remains of a dead one", async () => {
    const store = newS3Store();
    const race = before(
      ({ method, path }) => method === "PUT" && path.endsWith("velero-backup.json"),
      () => prune({ store }),
    );
    const proxy = await proxyStore(store, race.intercept);
    const { name } = await backUp(namespaces[0], { ...few, store: proxy.store }).finally(proxy.stop);
    expect([(await race.outcome).phase, (await verifyBackup({ store, name })).phase]).toEqual([
      "Completed",
      "Completed",
    ]);
  });
});
