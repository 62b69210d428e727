// A web application with PostgreSQL, in the example and in live drills.
import { beforeAll, describe, expect } from "vitest";
import { describeBackup, pruneClones, verifyBackup } from "../../../engine/index.js";
import { kubectl } from "../../../lab/kubectl.js";
import { createExampleStack } from "../../../lab/pulumi.js";
import { uniqueName } from "../../support/kube.js";
import { claim, ingress, secret, service, workload } from "../../support/objects.js";
import { codesOf, lifeboat, scratchFile } from "../../support/runs.js";
import { idle, podWhen, shell } from "../support/apps.js";
import { reaches } from "../support/network.js";
import { importPostgres, postgresSpec, withPostgres } from "../support/postgres.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const [firstImage, secondImage] = ["lab.local/shop:1", "lab.local/shop:2"];
const sql = async (namespace, text) => (await shell(namespace, "db-0", `psql -U shop -XAtq -c "${text}"`)).trim();
const emails = "select string_agg(email, ' ' order by id) from customers";

/** Its web pod prints the addresses that it finds when it starts. */
async function openShop(sandbox) {
  const readinessProbe = { exec: { command: ["pg_isready"] }, periodSeconds: 2, timeoutSeconds: 20 };
  const volumeClaimTemplates = [{ metadata: { name: "data" }, spec: claim("data").spec }];
  const script = `until psql -h db -U shop -XAtq -c "${emails}" 2>/dev/null; do sleep 1; done; ${idle}`;
  const namespace = await sandbox.namespace([
    secret("payments", { apiKey: "live" }),
    service("db", { clusterIP: "None", ports: [{ port: 5432 }] }),
    workload("StatefulSet", "db", { serviceName: "db", volumeClaimTemplates }, postgresSpec({}, { readinessProbe })),
    service("web"),
    ingress("web", ["shop.example.com"]),
  ]);
  await until(() => sql(namespace, "select 1"));
  await sql(
    namespace,
    "create table customers(id serial, email text); insert into customers(email) values ('ann@example.com'); checkpoint",
  );
  await sandbox.kube.create(
    namespace,
    workload("Deployment", "web", {}, withPostgres({ name: "web", command: ["sh", "-c", script] })),
  );
  return namespace;
}

async function webPod(kube, namespace, image) {
  const find = async () =>
    (await kube.list("pods", namespace, "app=web")).find(
      ({ spec, status }) => spec.containers[0].image === image && status.phase === "Running",
    );
  const { name } = (await until(find)).metadata;
  return { name, saw: (await until(() => kubectl(["logs", "-n", namespace, name]))).trim() };
}

describe.concurrent("a shop with PostgreSQL", () => {
  beforeAll(() => importPostgres(firstImage, secondImage));

  test("is previewed by the example: masked, fenced, updated in place, and gone after its ttl", async ({ sandbox }) => {
    const { kube } = sandbox;
    const source = await openShop(sandbox);
    const copy = `${source}-pr-7`;
    const stack = await createExampleStack("preview-environment");
    await stack.setAllConfig({
      pullRequest: { value: "7" },
      namespace: { value: source },
      image: { value: firstImage },
    });
    const first = await stack.up();
    expect(first.stdout).toContain("step mask: UPDATE 1");
    expect(first.stdout).not.toContain("pr-7: warning");
    expect(first.outputs.urls.value).toEqual(["https://pr-7.example.com"]);
    const web = await webPod(kube, copy, firstImage);
    expect(web.saw).toBe("customer-1@example.invalid");
    expect(await sql(source, emails)).toBe("ann@example.com");
    const sourceDb = (await podWhen(kube, source, "db-0")).status.podIP;
    const sourceWeb = await webPod(kube, source, "lab.local/postgres:17");
    expect(await reaches(source, sourceWeb.name, sourceDb, 5432)).toBe(true);
    expect(await reaches(copy, web.name, sourceDb, 5432)).toBe(false);

    await sql(copy, "insert into customers(email) values ('tester@example.com')");
    const db = await kube.get("pods", copy, "db-0");
    await stack.setAllConfig({ image: { value: secondImage } });
    const second = await stack.up();
    expect(second.stdout).not.toMatch(/step mask|pr-7: warning/);
    expect((await webPod(kube, copy, secondImage)).saw).toBe("customer-1@example.invalid tester@example.com");
    expect((await kube.get("pods", copy, "db-0")).metadata.uid).toBe(db.metadata.uid);

    await stack.setConfig("ttl", { value: "1s" });
    const { stdout, outputs } = await stack.up();
    expect(stdout).not.toContain("fence");
    await until(() => Date.now() > Date.parse(outputs.expiresAt.value));
    expect((await pruneClones()).deleted).toContainEqual(expect.stringMatching(/^pr-7-/));
    expect(await kube.get("ns", undefined, copy)).toBeUndefined();
    expect((await stack.refresh()).stdout).toContain("has vanished");
    await stack.destroy();
  });

  test("passes a live drill with its checks, and fails one once its database cannot start", async ({ sandbox }) => {
    const source = await openShop(sandbox);
    const good = expectCompleted(await sandbox.backUp(source, { name: uniqueName("good") }));
    await shell(source, "db-0", "psql -U shop -c checkpoint; echo 9 >$PGDATA/PG_VERSION");
    const bad = expectCompleted(await sandbox.backUp(source, { name: uniqueName("bad") }));

    const check = (name, query) =>
      `- { name: ${name}, exec: { pod: deploy/web, command: [psql, -h, db, -U, shop, -Atc, "${query}"] } }\n`;
    const checks = scratchFile("checks.yaml", check("customers", "select email from customers"));
    const flags = ["--store", good.store, "--namespace", sandbox.access.engineNamespace];
    const [passed, failed] = await Promise.all([
      lifeboat(["backup", "verify", good.name, "--drill", "--start", "--checks", checks, ...flags]),
      verifyBackup({ ...bad.query, drill: true, start: true, resourceTimeout: "5m" }),
    ]);
    expect(passed).toMatchObject({ code: 0, stderr: expect.stringContaining("step customers: ann@example.com") });
    expect(passed.stderr).not.toContain("warning");
    const { lastDrill } = await describeBackup({ store: good.store, name: good.name });
    expect(lastDrill).toMatchObject({ passed: true, readySeconds: expect.toSatisfy((seconds) => seconds > 0) });
    expect((await lifeboat(["backup", "describe", good.name, "--store", good.store])).stdout).toContain(
      `${lastDrill.readySeconds}s until ready`,
    );

    expect([failed.phase, codesOf(failed.errors), failed.drill.readySeconds]).toEqual([
      "Failed",
      ["not-ready"],
      undefined,
    ]);
    expect(failed.errors[0].message).toMatch(/db-0: it has been restarted \d+ times, and last exited with 1/);
  });
});
