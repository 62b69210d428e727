// The server as an operation: it owes a schedule's backup, and the expiry of the one before.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import * as engine from "../../../engine/index.js";
import { locationSpecOf } from "../../../engine/server/api/location-spec.js";
import { customResourceDefinitions } from "../../../engine/server/api/crds.js";
import { serve } from "../../../engine/server/serve.js";
import { endpoints } from "../../../engine/kube/api-kind.js";
import { eventually } from "../../support/kube.js";

const longAgo = { status: { lastBackup: "2020-01-01T00:00:00Z" } };
const objectOf = (kind, name, fields) => ({ apiVersion: "velero.io/v1", kind, metadata: { name }, ...fields });
const backupsOf = ({ kube, copy }) => kube.list("backups.velero.io", copy);

async function isDone(fixture) {
  const stored = (await engine.listBackups({ store: fixture.store })).map(({ name }) => name);
  const shown = (await backupsOf(fixture)).filter(({ status }) => status?.phase !== "Failed");
  return (
    stored.length === 1 &&
    stored[0] !== "expired" &&
    shown.length === 1 &&
    shown[0].metadata.name === stored[0] &&
    shown[0].status?.phase === "Completed"
  );
}

// Asking often would take the processor from the trials beside this one.
const isDoneOrWait = async (fixture) => (await isDone(fixture)) || sleep(1000);

const pointAt = ({ kube, copy }, store) => kube.patch("bsl", copy, "default", { spec: locationSpecOf({ url: store }) });

export function serverOperation(includedResources) {
  return {
    moments: 100,
    async prepare(fixture) {
      const { kube, copy, store, source } = fixture;
      const template = { includedNamespaces: [source], includedResources };
      const labels = { "velero.io/schedule-name": "nightly" };
      await engine.backup({ ...template, store, name: "expired", labels, ttl: "1ms" });
      for (const crd of customResourceDefinitions()) await kube.cluster.ensure(endpoints.crds, crd);
      await kube.create(undefined, { apiVersion: "v1", kind: "Namespace", metadata: { name: copy } });
      await eventually(() =>
        kube.create(copy, objectOf("BackupStorageLocation", "default", { spec: locationSpecOf({ url: store }) })),
      );
      await eventually(() =>
        kube.create(copy, objectOf("Schedule", "nightly", { spec: { schedule: "@every 24h", template }, ...longAgo })),
      );
    },
    connect: pointAt,
    args: ({ copy }) => ["server", "--namespace", copy, "--metrics-address=", "--backup-sync-period=5s"],
    /** A server does not end by itself. */
    isOver: async (fixture, struck) =>
      struck.includes("S3 full") || struck.includes("S3 access revoked") || isDoneOrWait(fixture),
    async call(fixture, { store, kubeconfig }) {
      await pointAt(fixture, store);
      const failed = async () => (await backupsOf(fixture)).filter(({ status }) => status?.phase === "Failed");
      const before = await failed();
      // A store that was full, or refused, is no reason to try again before the next time.
      if (before.some(({ metadata }) => !metadata.annotations?.["pulumi-lifeboat/interrupted"]))
        await fixture.kube.patch("schedules.velero.io", fixture.copy, "nightly", longAgo);
      const [stop, log] = [new AbortController(), []];
      const options = { kubeconfig, namespace: fixture.copy, metricsAddress: "", backupSyncPeriod: "5s" };
      const serving = serve(options, { signal: stop.signal, onEvent: (event) => log.push(JSON.stringify(event)) });
      await Promise.race([serving, eventually(() => isDoneOrWait(fixture), "the server has done what it owed", 240)])
        .catch((error) => assert.fail(`${error.message}\n${log.join("\n")}`))
        .finally(() => (stop.abort(), serving));
      // Under passing faults alone, no backup may fail.
      return { errors: kubeconfig ? (await failed()).map(({ status }) => status.failureReason) : [] };
    },
    async finished(fixture) {
      assert.ok(await isDone(fixture));
      await engine.maintainStore({ store: fixture.store });
      await fixture.kube.delete("ns", undefined, fixture.copy, false);
    },
    keeps: /^backups\/nightly-/,
  };
}
