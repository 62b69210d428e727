// The programs that need a second cluster, under the real Pulumi CLI.
import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { listBackups, restore } from "../../../engine/index.js";
import { startCluster } from "../../../lab/cluster.js";
import { createExampleStack } from "../../../lab/pulumi.js";
import { inWorkspace } from "../../../lab/workspace.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { configMap, ingress, secret, service, widget, widgetCrd, workload } from "../../support/objects.js";
import { backUp, newS3Store } from "../../support/runs.js";
import { newStack } from "../../support/stacks.js";

let home, away, lab;
beforeAll(async () => {
  lab = await inWorkspace(startCluster);
  [home, away] = await Promise.all([connect(), connect(lab.kubeconfig)]);
});
afterAll(async () => {
  for (const kube of [home, away]) kube?.close();
  await lab?.stop();
});

const secretly = (kube) => ({ value: readFileSync(kube.kubeconfig, "utf8"), secret: true });

async function fingerprint(kube, resources, namespace) {
  const lists = await Promise.all(resources.map((resource) => kube.list(resource, namespace)));
  return lists
    .flat()
    .map(
      ({ kind, metadata }) =>
        `${kind} ${metadata.name} ${metadata.uid} ${namespace ? (metadata.generation ?? metadata.resourceVersion) : ""}`,
    );
}

describe("with two clusters", () => {
  test("a Clone goes into another cluster, updates on a trigger, and leaves both as they were", async () => {
    const group = `${uniqueName("preview")}.example.com`;
    const namespace = await home.namespace("shop", [
      widgetCrd(group),
      widget(group, "one"),
      configMap("settings", { release: "1" }),
      secret("payments", { apiKey: "live" }),
      service("web"),
      workload("Deployment", "web", { replicas: 3 }),
      ingress("web", ["shop.example.com"]),
    ]);
    const copy = `${namespace}-pr-7`;
    const sourceNow = () => fingerprint(home, ["cm", "secrets", "svc", "deploy", "ing", `widgets.${group}`], namespace);
    const targetNow = () => fingerprint(away, ["ns", "crd", "cm", "clusterroles", "priorityclasses"]);
    await eventually(
      async () =>
        (await home.names("pods", namespace)).length === 3 &&
        (await away.names("cm")).filter((name) => name === "kube-root-ca.crt").length === 4,
    );
    const targetBefore = await targetNow();

    const stack = await newStack();
    const program = (commit) => (lifeboat) => {
      const { namespaces, urls } = new lifeboat.Clone("pr-7", {
        source: { kubeconfig: secretly(home).value },
        kubeconfig: secretly(away).value,
        namespaceMapping: { [namespace]: copy },
        hostMapping: { "shop.example.com": "pr-7.example.com" },
        maxReplicas: 1,
        replaceSecrets: { payments: { apiKey: "test-mode" } },
        triggers: [commit],
      });
      return { namespaces, urls };
    };
    expect((await stack.preview(program("a1"))).text).toContain("deployments.apps: create 1");
    expect(await targetNow()).toEqual(targetBefore);
    expect((await stack.up(program("a1"))).outputs).toEqual({ namespaces: [copy], urls: ["https://pr-7.example.com"] });
    expect((await away.get("deploy", copy, "web")).spec.replicas).toBe(1);
    expect((await away.get("ing", copy, "web")).spec.rules[0].host).toBe("pr-7.example.com");
    expect((await away.get("secret", copy, "payments")).data).toEqual({ apiKey: btoa("test-mode") });
    expect(await away.names(`widgets.${group}`, copy)).toEqual(["one"]);

    await home.patch("cm", namespace, "settings", { data: { release: "2" } });
    await home.delete(`widgets.${group}`, namespace, "one");
    await home.create(namespace, widget(group, "two"));
    const sourceBefore = await sourceNow();
    expect((await stack.preview(program("b2"))).text).toContain(`delete namespaces ${copy}: the earlier copy goes`);
    expect((await stack.up(program("b2"))).changes).toEqual({ same: 1, update: 1 });
    expect((await away.get("cm", copy, "settings")).data).toEqual({ release: "2" });
    expect(await away.names(`widgets.${group}`, copy)).toEqual(["two"]);

    await away.delete("ns", undefined, copy, false);
    expect((await stack.refresh()).text).toContain("has vanished");
    await stack.up(program("b2"));
    expect((await away.get("ns", undefined, copy)).status.phase).toBe("Active");

    await stack.destroy();
    expect(await targetNow()).toEqual(targetBefore);
    expect(await sourceNow()).toEqual(sourceBefore);
  });

  test("disaster-recovery replaces its cluster and gets its application back in the same up", async () => {
    const namespace = await home.namespace("shop", [configMap("settings"), workload("Deployment", "web")]);
    const store = newS3Store();
    const stack = await createExampleStack("disaster-recovery");
    await stack.setAllConfig({ store: { value: store }, namespace: { value: namespace }, kubeconfig: secretly(home) });
    const { backupName } = (await stack.up()).outputs;

    // A trigger changes in the same update, and must not back the empty cluster up.
    await stack.setAllConfig({ kubeconfig: secretly(away), release: { value: "second" } });
    const moved = await stack.up();
    expect(moved.stdout).toContain("the kubeconfig now names another cluster");
    expect(moved.outputs.backupName).toEqual(backupName);
    expect((await away.get("cm", namespace, "settings")).data).toEqual({ key: "value" });
    expect(await away.names("deploy", namespace)).toEqual(["web"]);
    expect((await stack.up()).summary.resourceChanges).toEqual({ same: 3 });

    await stack.setConfig("release", { value: "third" });
    await stack.up();
    expect((await listBackups({ store })).map(({ clusterId }) => clusterId)).toEqual([
      away.cluster.id,
      home.cluster.id,
    ]);
  });
});

test("the newest backup is refused where those of two clusters match", async () => {
  const { store } = await backUp("default", { name: "lost" });
  await backUp("default", { store, name: "rebuilt", kubeconfig: away.kubeconfig });
  await expect(restore({ store })).rejects.toThrow(/backups of 2 clusters match.*rebuilt \(cluster .*lost \(cluster /);
});
