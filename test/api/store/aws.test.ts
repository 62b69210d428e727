// Where AWS's S3 differs from the lab's. Requests for its hosts end at a proxy on loopback.
import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, afterEach, expect, onTestFinished, test, vi } from "vitest";
import { deleteBackup, verifyBackup } from "../../../engine/index.js";
import { openStore } from "../../../engine/store/open.js";
import { connect } from "../../support/kube.js";
import { configMap } from "../../support/objects.js";
import { proxyStore, s3Refusal } from "../../support/proxy.js";
import { backUp, newS3Store, run, scratchFolder } from "../../support/runs.js";

const kube = await connect();
afterAll(() => kube.close());
afterEach(() => vi.unstubAllEnvs());

test("a backup's whole life works where S3 answers 403 for a missing key, and a real refusal is still one", async () => {
  let secret;
  const proxy = await proxyStore(newS3Store(), async ({ method, path, forward }) => {
    const answer = await forward();
    const isRefused = ["GET", "HEAD"].includes(method) && (answer.status === 404 || (secret && path.endsWith(secret)));
    return isRefused ? s3Refusal(403, "AccessDenied") : answer;
  });
  onTestFinished(proxy.stop);
  const { store } = proxy;
  const backup = await backUp(await kube.namespace("shop", [configMap("menu")]), { store });
  const query = { store, name: backup.name };
  for (const result of [backup, await backup.restore(), await verifyBackup(query)])
    expect(result).toMatchObject({ phase: "Completed", warnings: [] });
  secret = "velero-backup.json";
  await expect(verifyBackup(query)).rejects.toMatchObject({ problem: { code: "store-denied" } });
  secret = undefined;
  expect(await deleteBackup(query)).toMatchObject({ phase: "Completed", warnings: [] });
});

/** Notes the hosts that are asked for through it, and connects to none. */
async function deadEnd() {
  const hosts = [];
  const proxy = createServer().on("connect", ({ url }, socket) => {
    hosts.push(url.replace(/^backups\.|\.?:443$/g, ""));
    socket.on("error", () => undefined).end("HTTP/1.1 403 Forbidden\r\n\r\n");
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => proxy.close());
  vi.stubEnv("HTTPS_PROXY", `http://127.0.0.1:${proxy.address().port}`);
  return hosts;
}

test.for([
  ["ap-southeast-6", {}, "s3.ap-southeast-6.amazonaws.com", true],
  ["eusc-de-east-1", {}, "s3.eusc-de-east-1.amazonaws.eu", false],
  ["us-gov-west-1", { AWS_USE_FIPS_ENDPOINT: "true" }, "s3-fips.us-gov-west-1.amazonaws.com", true],
  // Kopia prefers the other name of the same endpoint where it knows the region.
  ["cn-north-1", {}, "s3.cn-north-1.amazonaws.com.cn", true],
])("kopia asks the engine's endpoint in %s", async ([region, variables, host, findsRole]) => {
  const hosts = await deadEnd();
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const store = await openStore({ url: `s3://backups/prod?region=${region}` });
  onTestFinished(() => store.close());
  await expect(store.check(false)).rejects.toThrow();
  expect([...new Set(hosts.splice(0))]).toEqual([host]);

  const config = `--config-file=${scratchFolder()}/config`;
  await run("kopia", [
    "repository",
    "connect",
    ...store.kopia.storageArguments("kopia/shop/"),
    config,
    "--password=x",
    "--no-check-for-updates",
    "--disable-file-logging",
  ]);
  expect([...new Set(hosts)].map((one) => one.replace(".dualstack", ""))).toEqual([host]);
  expect("AWS_ACCESS_KEY_ID" in (await store.kopia.environment(true))).toBe(!findsRole);
});
