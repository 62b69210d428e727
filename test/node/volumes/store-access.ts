import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, vi } from "vitest";
import { kubectl } from "../../../lab/kubectl.js";
import { s3Refusal } from "../../support/proxy.js";
import { codesOf, scratchFile } from "../../support/runs.js";
import { appWithClaim, writeFiles } from "../support/apps.js";
import { proxyForMovers } from "../support/gate.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const byFiles = { defaultVolumesToFsBackup: true };

describe.concurrent("a mover", () => {
  test("goes on with new credentials when its first ones have expired", async ({ sandbox }) => {
    const { kube, access } = sandbox;
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(kube, namespace);
    // Each call gives another key id, which lasts ten minutes.
    const answer = `{"Version":1,"AccessKeyId":"'key$(date +%s%N)'","SecretAccessKey":"'$AWS_SECRET_ACCESS_KEY'","Expiration":"'$(date -u -d '10 min' +%FT%TZ)'"}`;
    vi.stubEnv(
      "AWS_CONFIG_FILE",
      scratchFile("config", `[profile brief]\ncredential_process = sh ${scratchFile("issue", `echo '${answer}'`)}\n`),
    );

    const reader = async () =>
      (await kube.list("pods", access.engineNamespace)).find(
        ({ metadata }) => metadata.annotations["pulumi-lifeboat/subject"] === `${namespace}/data`,
      );
    let first, expired;
    const used = new Set();
    /** Holds the first write of the volume's mover until that could know better, and from then on refuses its key. */
    async function expireFirstKey(key, method) {
      if (!first && !(await reader())) return undefined;
      first ??= key;
      if (expired) return key === first ? s3Refusal(400, "ExpiredToken") : void used.add(key);
      if (method !== "PUT") return undefined;
      const { name } = (await reader()).metadata;
      await until(async () => {
        // A change to its pod has the kubelet look at the Secret now.
        await kube.patch("pods", access.engineNamespace, name, {
          metadata: { annotations: { nudge: String(Date.now()) } },
        });
        return (
          (await kubectl([
            "exec",
            "-n",
            access.engineNamespace,
            name,
            "--",
            "cat",
            "/credentials/AWS_ACCESS_KEY_ID",
          ])) !== first
        );
      });
      // The kopia that runs was told that its key lasts this long.
      await sleep(30_000);
      expired = true;
      return s3Refusal(503, "SlowDown");
    }
    const proxy = await proxyForMovers(access.store, ({ byKopia, method, headers }) => {
      // The lab's server has one key, and a signature does not cover the key's id.
      const [, key] = /Credential=(\w+)/.exec(headers.authorization);
      headers.authorization = headers.authorization.replace(key, process.env.AWS_ACCESS_KEY_ID);
      return byKopia ? expireFirstKey(key, method) : undefined;
    });
    const store = { url: proxy.store, profile: "brief" };
    expectCompleted(await sandbox.backUp(namespace, { ...byFiles, store }).finally(proxy.stop));
    expect(used.size).toBeGreaterThan(0);
  });

  test("cannot use the store's KMS key, which is said unless it is the bucket's default", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(sandbox.kube, namespace);
    const keyHeader = "x-amz-server-side-encryption-aws-kms-key-id";
    for (const [defaultKey, codes] of [
      ["other", ["volume-key-unused"]],
      ["ours", []],
    ]) {
      // The lab's server has no KMS, so the proxy answers as S3 would.
      const proxy = await proxyForMovers(sandbox.access.store, async ({ method, headers, forward }) => {
        if (method !== "PUT") return undefined;
        const answer = await forward();
        return {
          ...answer,
          headers: { ...answer.headers, [keyHeader]: `arn:key/${headers[keyHeader] ?? defaultKey}` },
        };
      });
      const backup = await sandbox
        .backUp(namespace, { ...byFiles, store: { url: proxy.store, kmsKeyId: "ours" } })
        .finally(proxy.stop);
      expect(codesOf(expectCompleted(backup).warnings)).toEqual(codes);
    }
  });
});
