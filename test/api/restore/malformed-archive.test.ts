import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { restore } from "../../../engine/index.js";
import { foreignBackup } from "../../support/foreign-backup.js";
import { connect, uniqueName } from "../../support/kube.js";
import { configMap, secret } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { codesOf, lifeboat } from "../../support/runs.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const pathOf = (resource, namespace, name) => `resources/${resource}/namespaces/${namespace}/${name}.json`;
const mapAt = (namespace, name) => [pathOf("configmaps", namespace, name), configMap(name, undefined, { namespace })];

async function restoreOf(entries, options) {
  const { kubeconfig, requests, writes, stop } = await proxyCluster();
  const result = await restore({
    ...(await foreignBackup(entries)),
    kubeconfig,
    resourceTimeout: "2s",
    ...options,
  }).catch((error) => error);
  stop();
  return { result, requests, written: writes().map(({ path, body }) => `${path} ${JSON.parse(body).metadata.name}`) };
}

describe.concurrent("a restore of a malformed archive", () => {
  test("filtered to one namespace writes nowhere else, and reports each object that disagrees with its path", async () => {
    const [own, other] = [uniqueName("own"), await kube.namespace("other")];
    const role = {
      apiVersion: "rbac.authorization.k8s.io/v1",
      kind: "ClusterRole",
      metadata: { name: own, namespace: own },
    };
    const { result, written } = await restoreOf(
      [
        mapAt(own, "good"),
        mapAt(other, "unasked"),
        [pathOf("configmaps", own, "elsewhere"), configMap("elsewhere", undefined, { namespace: other })],
        [pathOf("configmaps", own, "homeless"), configMap("homeless")],
        [pathOf("configmaps", own, "renamed"), configMap("another", undefined, { namespace: own })],
        [pathOf("configmaps", own, "retyped"), secret("retyped", undefined, { namespace: own })],
        [pathOf("configmaps", own, own), role],
        [pathOf("clusterroles.rbac.authorization.k8s.io", own, own), role],
        [pathOf("configmaps", own, "garbled"), "{ not JSON"],
      ],
      { includedNamespaces: [own] },
    );
    expect(codesOf(result.errors)).toEqual(Array(7).fill("item-damaged"));
    expect(written).toEqual([`/api/v1/namespaces ${own}`, `/api/v1/namespaces/${own}/configmaps good`]);
  });

  test("writes nothing if the last entry is one that no backup holds", async () => {
    const { result, written } = await restoreOf([
      mapAt("never", "good"),
      [{ name: "resources/link", type: "symlink", linkname: "elsewhere" }],
    ]);
    expect([result.problem.code, written]).toEqual(["backup-damaged", []]);
  });

  test("keeps names as text in URLs and in the terminal", async () => {
    const namespace = await kube.namespace("text");
    const names = ["a?dryRun=All", "a#b", "%2e%2e%2fsecrets", "red\u001b[31m\u009b2J"];
    const entries = names.map((name) => mapAt(namespace, name));
    const { result, requests } = await restoreOf(entries);
    expect(result.errors.map(({ object }) => object.name).sort()).toEqual(names.toSorted());
    expect(requests.filter(({ query }) => query.has("dryRun"))).toEqual([]);
    const asked = requests.flatMap(({ path }) => path.split(`/${namespace}/configmaps/`)[1] ?? []);
    expect(asked.filter((part) => !names.includes(decodeURIComponent(part)))).toEqual([]);

    const { store, backupName } = await foreignBackup(entries);
    const { code, stdout, stderr } = await lifeboat([
      "restore",
      "create",
      "--store",
      store,
      "--from-backup",
      backupName,
      "--resource-timeout",
      "1s",
      "-o",
      "json",
    ]);
    expect([code, stdout + stderr]).toEqual([3, expect.not.stringMatching(/[^\P{Cc}\n\t]/u)]);
    expect(JSON.parse(stdout).items.map(({ name }) => name)).toContain(names[3]);
  });
});
