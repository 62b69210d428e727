// What only the plugin does. The lifecycle that it shares with the dynamic providers is vitest's `plugin` project.
import * as pulumi from "@pulumi/pulumi";
import { afterAll, describe, expect, test } from "vitest";
import { listBackups } from "../../../engine/index.js";
import { keysIn } from "../../api/faults/operations.js";
import { connect } from "../../support/kube.js";
import { configMap } from "../../support/objects.js";
import { proxyCluster, proxyStore } from "../../support/proxy.js";
import { newS3Store } from "../../support/runs.js";
import { newStack } from "../../support/stacks.js";

const kube = await connect();
afterAll(() => kube.close());

const namespace = await kube.namespace("calls", [configMap("one")]);
const never = () => new Promise(() => undefined);
const stateText = async ({ automation }) =>
  JSON.stringify((await automation.exportStack()).deployment, (key, value) =>
    key === "plaintext" ? undefined : value,
  );

describe.concurrent("the plugin", () => {
  test("keeps a secret at any depth out of the state, also one that was plain before, and out of its complaints", async () => {
    const [stack, store] = [await newStack(true), newS3Store()];
    const program = (mark, more) => (lifeboat) =>
      void new lifeboat.Backup("db", {
        store,
        backupName: "db",
        includedNamespaces: [namespace],
        hooks: { resources: [{ name: "dump", pre: [{ exec: { command: ["dump", mark("deep-down")] } }] }] },
        repositoryPassword: "always-secret",
        ...more,
      });
    expect((await stack.up(program(String))).ok).toBe(true);
    expect(await stateText(stack)).toContain("deep-down");
    expect((await stack.up(program(pulumi.secret))).changes).toEqual({ same: 1, update: 1 });
    expect((await stack.refresh()).ok).toBe(true);
    expect(await stateText(stack)).not.toMatch(/deep-down|always-secret/);
    expect(await listBackups({ store })).toHaveLength(1);

    const { text } = await stack.preview(program(pulumi.secret, { ttl: pulumi.secret("hush-hush") }));
    expect(text).toMatch(/property ttl .*is not a duration/);
    expect(text).not.toContain("hush-hush");
  });

  test("puts progress on the resource's status line, and not among its diagnostics", async () => {
    const [stack, events] = [await newStack(true), []];
    await stack.up(
      (lifeboat) => void new lifeboat.Backup("shop", { store: newS3Store(), includedNamespaces: [namespace] }),
      {
        onEvent: ({ diagnosticEvent }) => diagnosticEvent && events.push(diagnosticEvent),
      },
    );
    expect(events.find(({ message }) => message.includes("saving objects: 4 of 4"))).toMatchObject({
      urn: expect.stringMatching(/lifeboat:index:Backup::shop$/),
      ephemeral: true,
    });
  });

  /** A backup whose archive reaches the store, which then never answers. */
  async function stuckBackup(options, operate) {
    const [stack, store] = [await newStack(true), newS3Store()];
    let onStuck;
    const isStuck = new Promise((resolve) => (onStuck = resolve));
    const proxy = await proxyStore(store, async ({ method, path, forward }) => {
      if (method !== "PUT" || !path.endsWith(".tar.gz")) return undefined;
      await forward();
      onStuck();
      return never();
    });
    const program = (lifeboat) =>
      void new lifeboat.Backup("stuck", { store: proxy.store, includedNamespaces: [namespace] }, options);
    const result = await operate(stack, program, isStuck).finally(proxy.stop);
    expect([await keysIn(store), await stack.stateOf("Backup")]).toEqual([[], undefined]);
    return result;
  }

  test("ends a run at its customTimeouts, and cleans up", async () => {
    const { text } = await stuckBackup({ customTimeouts: { create: "30s" } }, (stack, program) => stack.up(program));
    expect(text).toContain("it did not end within 30s. Raise `customTimeouts`.");
  });

  test("cancels a run at the first Ctrl-C, and cleans up", async () => {
    const { ok } = await stuckBackup({}, (stack, program, isStuck) => {
      const controller = new AbortController();
      void isStuck.then(() => controller.abort());
      return stack.up(program, { signal: controller.signal });
    });
    expect(ok).toBe(false);
  });

  test("holds a timeout against a cluster that does not answer before the run begins", async () => {
    const stack = await newStack(true);
    let isSilent = false;
    const proxy = await proxyCluster(() => (isSilent ? never() : undefined));
    const args = { kubeconfig: proxy.kubeconfig, namespaceMapping: { [namespace]: `${namespace}-copy` } };
    try {
      const created = await stack.up(
        (lifeboat) => void new lifeboat.Clone("copy", args, { customTimeouts: { delete: "2s" } }),
      );
      expect(created.ok).toBe(true);
      isSilent = true;
      expect((await stack.destroy()).text).toContain("it did not end within 2s");
      expect(await stack.stateOf("Clone")).toMatchObject({ phase: "Completed" });
    } finally {
      proxy.stop();
    }
  });
});
