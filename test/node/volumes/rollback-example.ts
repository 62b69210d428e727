import { describe, expect } from "vitest";
import { createExampleStack } from "../../../lab/pulumi.js";
import { claim, configMap, workload } from "../../support/objects.js";
import { runningPods, shell, workloadOf } from "../support/apps.js";
import { importPostgres, postgresSpec } from "../support/postgres.js";
import { sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

describe.concurrent("examples/rollback", () => {
  test("takes an upgrade of an application with PostgreSQL back, and then takes that back", async ({ sandbox }) => {
    const { kube, access } = sandbox;
    const newImage = "lab.local/postgres:17.1";
    await importPostgres(newImage);
    const readinessProbe = { exec: { command: ["pg_isready"] }, periodSeconds: 2, timeoutSeconds: 20 };
    const spec = postgresSpec({}, { readinessProbe });
    const namespace = await sandbox.namespace([
      configMap("legacy"),
      workload("StatefulSet", "db", { volumeClaimTemplates: [claim("data")] }, spec),
    ]);
    const sql = async (text) => (await shell(namespace, "db-0", `psql -U shop -XAtq -c "${text}"`)).trim();
    const isReady = async () => {
      const { metadata, status } = await kube.get("sts", namespace, "db");
      return (
        status.observedGeneration === metadata.generation && status.updatedReplicas === 1 && status.readyReplicas === 1
      );
    };
    const state = async () => [
      (await kube.get("pods", namespace, "db-0")).spec.containers[0].image,
      await sql("select * from orders order by 1"),
      await kube.names("deploy", namespace),
      await kube.names("cm", namespace),
    ];
    await until(isReady);
    await sql("create table orders as select 1 id, 'tea' item");
    const before = await state();

    const stack = await createExampleStack("rollback");
    await stack.setAllConfig({ store: { value: access.store }, namespace: { value: namespace } });
    const { backupName } = (await stack.up()).outputs;

    await sql("alter table orders drop item, add total int default 7; insert into orders values (2)");
    await kube.patch("sts", namespace, "db", {
      spec: { template: { spec: { containers: [{ ...spec.containers[0], image: newImage }] } } },
    });
    await kube.create(namespace, workloadOf("Deployment", "worker", {}));
    await kube.delete("cm", namespace, "legacy");
    await Promise.all([until(isReady), runningPods(kube, namespace, "worker", 1)]);
    const upgraded = await state();
    expect(upgraded).toEqual([newImage, "1|7\n2|7", ["worker"], ["kube-root-ca.crt"]]);

    await stack.setConfig("rollBackTo", backupName);
    const { stdout: plan } = await stack.preview();
    for (const line of [`delete deployments.apps ${namespace}/worker`, `overwrite ${namespace}/data-db-0`])
      expect(plan).toContain(line);
    const { outputs, stdout } = await stack.up();
    expect(stdout).not.toContain("undo-upgrade: warning:");
    expect(await state()).toEqual(before);

    await stack.setConfig("rollBackTo", outputs.undoBackup);
    await stack.up();
    expect(await state()).toEqual(upgraded);
  });
});
