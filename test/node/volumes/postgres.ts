import { beforeAll, describe, expect } from "vitest";
import { claim, pod } from "../../support/objects.js";
import { onClaim, podWhen, shell } from "../support/apps.js";
import { importPostgres, postgresSpec } from "../support/postgres.js";
import { expectCompleted, saidBy, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

describe.concurrent("PostgreSQL under writes", () => {
  beforeAll(() => importPostgres());

  function database(mount) {
    const spec = postgresSpec(mount);
    return [claim("data"), pod("db", { ...spec, volumes: [{ name: "data", ...onClaim("data") }, ...spec.volumes] })];
  }

  const sql = async (namespace, text) => (await shell(namespace, "db", `psql -U shop -XAtq -c "${text}"`)).trim();
  const transfer = `with a as (update accounts set balance = balance + case id when 1 then -7 else 7 end where id in (1, 20000))
    insert into transfers (note) values (md5(random()::text));`;
  const audit = `create extension amcheck; select concat_ws(' ', (select sum(balance) from accounts),
    (select balance from accounts where id = 20000) - 7 * count(*), (select count(*) from verify_heapam('accounts')),
    (select count(*) from bt_index_parent_check('transfers_pkey', true)), count(*)) from transfers`;

  test.for([
    ["files", { defaultVolumesToFsBackup: true }, { subPath: "in/here" }, "frozen"],
    ["a snapshot", {}, {}, "snapshot"],
  ])("comes back whole from %s with its preset", async ([way, options, mount, consistency], { sandbox }) => {
    const namespace = await sandbox.namespace(database(mount));
    await podWhen(sandbox.kube, namespace, "db");
    await until(() => sql(namespace, "select 1"));
    await sql(
      namespace,
      "create table accounts as select generate_series(1, 20000) id, 0 balance; create index on accounts(id); create table transfers(id serial primary key, note text)",
    );
    await shell(namespace, "db", `(while sleep 0.1; do echo "${transfer}"; done | psql -U shop -q) >/dev/null 2>&1 &`);
    const count = async () => Number(await sql(namespace, "select count(*) from transfers"));
    const before = await until(count);
    if (way === "files")
      expect(saidBy((await sandbox.backUp(namespace, options)).warnings)).toContain("--hook-presets postgres");

    const backup = expectCompleted(await sandbox.backUp(namespace, { ...options, hooks: { presets: ["postgres"] } }));
    expect(backup).toMatchObject({ warnings: [], volumes: [{ consistency }] });
    expect(await shell(namespace, "db", "ls $PGDATA")).not.toContain("lifeboat");
    const after = await count();
    await sandbox.kube.delete("pods", namespace, "db", false);

    const copy = expectCompleted(await backup.copy()).namespace;
    await podWhen(sandbox.kube, copy, "db");
    await until(() => sql(copy, "select 1"));
    const [total, unexplained, damaged, checked, transfers] = (await sql(copy, audit)).split(" ").map(Number);
    expect([total, unexplained, damaged, checked]).toEqual([0, 0, 0, 1]);
    expect(transfers).toSatisfy((found) => found >= before && found <= after);
    const names = await shell(copy, "db", "ls $PGDATA");
    expect([names.includes("backup_label.old"), names.includes("lifeboat")]).toEqual([way === "files", false]);
  });
});
