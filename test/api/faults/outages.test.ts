import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { backup as runBackup, deleteBackup, listBackups, prune, verifyBackup } from "../../../engine/index.js";
import { useStore } from "../../../engine/store/open.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { configMap } from "../../support/objects.js";
import { kubeRefusal, proxyCluster, proxyStore, s3Refusal } from "../../support/proxy.js";
import { backUp, lifeboat, newS3Store, run, scratchFile, scratchFolder } from "../../support/runs.js";
import { keysIn } from "./operations.js";

let kube, namespace;
const few = { includedResources: ["configmaps"] };
const failsWith = (code) => ({ problem: { code } });
beforeAll(async () => {
  kube = await connect();
  namespace = await kube.namespace("outage", [configMap("noise", { noise: randomBytes(300_000).toString("base64") })]);
});
afterAll(() => kube.close());

async function using(started, work) {
  const proxy = await started;
  return work(proxy).finally(proxy.stop);
}

describe.concurrent("an API server", () => {
  test.each([
    ["drops every connection", ({ response }) => (response.destroy(), "handled")],
    ["sits behind a load balancer that answers 503", () => ({ status: 503, body: "no healthy upstream" })],
  ])("that restarts and meanwhile %s is waited for", (_how, whileDown) => {
    // More than any one request is given on a healthy server.
    let failuresLeft = 7;
    let isDown = false;
    const intercept = (request) => {
      const isList = request.path.endsWith("/configmaps");
      isDown = isList ? failuresLeft-- > 0 : isDown;
      return isDown ? whileDown(request) : undefined;
    };
    return using(proxyCluster(intercept), async ({ kubeconfig }) => {
      const backup = await backUp(namespace, { ...few, kubeconfig });
      expect([backup.phase, failuresLeft < 0]).toEqual(["Completed", true]);
      expect(await backup.contents()).toContain(`ConfigMap ${namespace}/noise`);
    });
  });

  test("that stops taking a token is given the one that the kubeconfig now holds", () => {
    const file = scratchFile("kubeconfig", "");
    let fresh;
    const intercept = ({ headers }) => {
      if (headers.authorization !== "Bearer expired") return undefined;
      writeFileSync(file, JSON.stringify(fresh));
      return kubeRefusal(401, "Unauthorized");
    };
    return using(proxyCluster(intercept), async ({ kubeconfig }) => {
      fresh = kubeconfig;
      writeFileSync(file, JSON.stringify({ ...fresh, users: [{ name: "admin", user: { token: "expired" } }] }));
      expect((await backUp(namespace, { ...few, kubeconfig: file })).phase).toBe("Completed");
    });
  });

  test("that never answers a list ends the run at its deadline, with nothing in the store", () =>
    using(
      proxyCluster(({ path }) => (path.endsWith("/configmaps") ? "handled" : undefined)),
      async ({ kubeconfig }) => {
        const store = newS3Store();
        await expect(backUp(namespace, { ...few, kubeconfig, store, timeout: "4s" })).rejects.toMatchObject(
          failsWith("timed-out"),
        );
        expect(await keysIn(store)).toEqual([]);
      },
    ));
});

describe.concurrent("a store", () => {
  test.each([
    ["answers 503", () => s3Refusal(503, "ServiceUnavailable")],
    ["drops every connection", ({ response }) => (response.destroy(), "handled")],
  ])("that %s in the middle of an upload and of a download is waited for", (_how, whileDown) => {
    // More than the SDK's own attempts.
    const failuresLeft = { PUT: 8, GET: 8 };
    const intercept = (request) =>
      request.path.endsWith(".tar.gz") && failuresLeft[request.method]-- > 0 ? whileDown(request) : undefined;
    return using(proxyStore(newS3Store(), intercept), async ({ store }) => {
      const backup = await backUp(namespace, { ...few, store });
      expect([backup, await backup.restore()]).toMatchObject(Array(2).fill({ phase: "Completed", warnings: [] }));
      expect(failuresLeft).toEqual({ PUT: -1, GET: -1 });
    });
  });

  test("in which a killed run left an upload open is rid of it by prune, and a living run's stays", async () => {
    const store = newS3Store();
    const noise = Array.from({ length: 9 }, (_, index) =>
      configMap(`n-${index}`, { n: randomBytes(700_000).toString("base64") }),
    );
    const args = ["--include-namespaces", await kube.namespace("large", noise), "--include-resources", "cm"];
    const uploads = () =>
      useStore({ url: store }, {}, async (opened) => (await opened.openUploads("")).map(({ key }) => key));
    await using(
      proxyStore(store, ({ query }) => (query.has("partNumber") ? "handled" : undefined)),
      async (proxy) => {
        const child = spawn("lifeboat", ["backup", "create", "large", "--store", proxy.store, ...args], {
          stdio: "ignore",
        });
        try {
          await eventually(async () => (await uploads()).length > 0);
          await prune({ store });
          expect(await uploads()).toEqual(["backups/large/large.tar.gz"]);
        } finally {
          child.kill("SIGKILL");
          await once(child, "exit");
        }
      },
    );
    expect(await prune({ store })).toMatchObject({ phase: "Completed", warnings: [] });
    expect([await uploads(), await keysIn(store)]).toEqual([[], []]);
  });

  test("that refuses overwrites and deletes takes backups and restores, and delete reports the lock", () => {
    const isRewrite = ({ method, headers }) => method === "DELETE" || (method === "PUT" && !headers["if-none-match"]);
    const written = new Set();
    const intercept = (request) => {
      if (request.method === "DELETE" || (isRewrite(request) && written.has(request.path)))
        return s3Refusal(403, "AccessDenied", "Object is WORM protected");
      if (request.method === "PUT") written.add(request.path);
      return undefined;
    };
    return using(proxyStore(newS3Store(), intercept), async ({ store }) => {
      const backup = await backUp(namespace, { ...few, store });
      expect(await backup.restore({ namespaceMapping: { [namespace]: uniqueName("copy") } })).toMatchObject({
        phase: "Completed",
        warnings: [],
      });
      for (let attempt = 0; attempt < 2; attempt++)
        await expect(deleteBackup({ store, name: backup.name })).rejects.toThrow(
          /locked against deletion and stays whole.*WORM/,
        );
      expect((await verifyBackup({ store, name: backup.name })).phase).toBe("Completed");
      expect((await backup.restore()).phase).toBe("Completed");
    });
  });

  test("that never answers an upload does not hold up a cancelled backup", () => {
    const controller = new AbortController();
    const isUpload = ({ method, path }) => method === "PUT" && path.endsWith(".tar.gz");
    const intercept = (request) => (isUpload(request) ? (controller.abort(), "handled") : undefined);
    return using(proxyStore(newS3Store(), intercept), async ({ store, requests }) => {
      const running = runBackup(
        { ...few, name: "stalled", store, includedNamespaces: [namespace] },
        { signal: controller.signal },
      );
      await expect(running).rejects.toMatchObject(failsWith("cancelled"));
      expect([requests.filter(isUpload).length, await keysIn(store)]).toEqual([1, []]);
    });
  });

  test("that is full refuses a backup, but still restores, and lets a backup be deleted to make room", async () => {
    const backup = await backUp(namespace, { ...few, store: newS3Store() });
    const full = ({ method }) => (method === "PUT" ? s3Refusal(507, "InsufficientStorage") : undefined);
    await using(proxyStore(backup.store, full), async ({ store }) => {
      await expect(backUp(namespace, { ...few, store })).rejects.toMatchObject(failsWith("store-full"));
      expect(await backup.restore({ store })).toMatchObject({
        phase: "Completed",
        warnings: [{ code: "record-not-stored" }],
      });
      await deleteBackup({ store, name: backup.name });
    });
    expect(await keysIn(backup.store)).toEqual([]);
  });

  test("whose disk takes no more ends the backup with the cause, and keeps nothing of it", async () => {
    const store = join(scratchFolder(), "store");
    const args = [
      "backup",
      "create",
      "big",
      "--store",
      store,
      "--include-namespaces",
      namespace,
      "--include-resources",
      "cm",
    ];
    // Without root no disk can be filled, but a limit on the size of files fails a write halfway in the same way.
    const limited = (bytes) =>
      run("sh", ["-c", `ulimit -f ${Math.ceil(bytes / 512)}; exec lifeboat "$@"`, "sh", ...args]);
    // The scratch file holds the object once, and the archive twice.
    const [scratch, archive] = [await limited(100_000), await limited(500_000)];
    expect(scratch).toMatchObject({ code: 1, stderr: expect.stringMatching(/cannot write scratch data.*set TMPDIR/) });
    expect(archive).toMatchObject({ code: 1, stderr: expect.stringMatching(/cannot use the store.*Free some space/) });
    expect(existsSync(store) ? readdirSync(store) : []).toEqual([]);
    expect(await lifeboat(args)).toMatchObject({ code: 0 });
    expect(await listBackups({ store })).toMatchObject([{ name: "big", phase: "Completed" }]);
  });
});
