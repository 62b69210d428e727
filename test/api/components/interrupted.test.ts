import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { isKnownDead, thisProcess } from "../../../engine/base/process-mark.js";
import { listBackups, verifyBackup } from "../../../engine/index.js";
import { openStore } from "../../../engine/store/open.js";
import { readWhole } from "../../../engine/store/store.js";
import { createStack } from "../../../lab/pulumi.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { configMap, secret } from "../../support/objects.js";
import { proxyCluster, proxyStore } from "../../support/proxy.js";
import { backUp, newS3Store } from "../../support/runs.js";
import { newProject } from "../../support/stacks.js";
import { keysIn } from "../faults/operations.js";

let kube, namespace;
beforeAll(async () => {
  kube = await connect();
  namespace = await kube.namespace("interrupted", [configMap("settings"), secret("db")]);
});
afterAll(() => kube.close());

const parentOf = (pid) => Number(/^PPid:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]);

/** The provider that holds a lease in this store, and the processes above it up to the `pulumi` that this test started. */
async function processesOf(url) {
  const store = await openStore({ url });
  const [lease] = await store.keys("metadata/lifeboat/leases/");
  const chain = [JSON.parse(await readWhole(store, lease)).process.pid];
  store.close();
  while (parentOf(chain.at(-1)) !== process.pid) chain.push(parentOf(chain.at(-1)));
  return chain;
}

const interruptions = {
  // As Ctrl-C twice, which makes Pulumi stop without waiting for its providers.
  SIGINT: (chain) => chain.forEach((pid) => process.kill(pid, "SIGINT")),
  SIGKILL: (chain) => chain.toReversed().forEach((pid) => process.kill(pid, "SIGKILL")),
};

const interrupted = [];

/** An interceptor that lets the first matching request land, and then interrupts the update. */
function interrupter(signal, store, matches) {
  let hasStruck = false;
  return async (request) => {
    if (hasStruck || !matches(request)) return undefined;
    hasStruck = true;
    const answer = await request.forward();
    const chain = await processesOf(store);
    interrupted.push(...chain.map((pid) => ({ ...thisProcess(), pid })));
    interruptions[signal](chain);
    return answer;
  };
}

async function upTwice(program, between) {
  const { folder, lifeboat } = newProject();
  const stack = await createStack(async () => void program(lifeboat), "lab", folder);
  await expect(stack.up()).rejects.toThrow();
  // `pulumi` may end before its provider, which holds the backup's lease for as long as it lives.
  await eventually(() => interrupted.every(isKnownDead), "the interrupted processes have ended");
  await between();
  // Removes the lock that a killed `pulumi` leaves on its stack.
  await stack.cancel();
  expect((await stack.up()).summary.result).toBe("succeeded");
  return stack;
}

describe.concurrent("after `pulumi up` was interrupted, the next one finishes", () => {
  test.each(["SIGINT", "SIGKILL"])("a Backup (%s)", async (signal) => {
    const store = newS3Store();
    const proxy = await proxyStore(
      store,
      interrupter(signal, store, ({ method, path }) => method === "PUT" && path.endsWith(".tar.gz")),
    );
    const program = (lifeboat) =>
      new lifeboat.Backup("saved", { store: proxy.store, backupName: "saved", includedNamespaces: [namespace] });
    await upTwice(program, async () => expect(await listBackups({ store })).toEqual([])).finally(proxy.stop);
    expect(await verifyBackup({ store, name: "saved" })).toMatchObject({ phase: "Completed", warnings: [] });
    expect((await keysIn(store)).filter((key) => !key.startsWith("backups/saved/"))).toEqual([]);
  });

  test("a Backup that had just taken its name (SIGKILL)", async () => {
    const store = newS3Store();
    const isRecord = ({ method, path }) => method === "PUT" && path.endsWith("/velero-backup.json");
    const proxy = await proxyStore(store, interrupter("SIGKILL", store, isRecord));
    const names = async () => (await listBackups({ store })).map(({ name }) => name);
    const program = (lifeboat) =>
      new lifeboat.Backup("saved", { store: proxy.store, backupName: "saved", includedNamespaces: [namespace] });
    await upTwice(program, async () => expect(await names()).toEqual(["saved"])).finally(proxy.stop);
    expect(await names()).toEqual([expect.stringMatching(/^saved-\d{14}$/), "saved"]);
  });

  test.each(["Restore", "Clone"])("a %s (SIGKILL)", async (type) => {
    const [{ store, name: backupName }, copy] = [await backUp(namespace, { store: newS3Store() }), uniqueName("copy")];
    const proxy = await proxyCluster(
      interrupter("SIGKILL", store, ({ method, path }) => method === "POST" && path.endsWith("/secrets")),
    );
    const source = type === "Clone" ? { source: { store, backupName } } : { store, backupName };
    const program = (lifeboat) =>
      new lifeboat[type]("copy", { ...source, kubeconfig: proxy.kubeconfig, namespaceMapping: { [namespace]: copy } });
    const stack = await upTwice(program, async () => expect(await kube.names("secrets", copy)).toEqual(["db"]));
    expect(await kube.names("cm", copy)).toContain("settings");
    await stack.destroy().finally(proxy.stop);
    expect((await kube.get("ns", undefined, copy))?.metadata.name).toBe(type === "Clone" ? undefined : copy);
  });
});
