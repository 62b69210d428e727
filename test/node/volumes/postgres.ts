import { realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect } from "vitest";
import { ensureDatabase } from "../../../lab/databases.js";
import { importImage } from "../../../lab/node/containerd.js";
import { ensureImage } from "../../../lab/node/image-archive.js";
import { claim, pod } from "../../support/objects.js";
import { onClaim, podWhen, shell } from "../support/apps.js";
import { expectCompleted, saidBy, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const image = "lab.local/postgres:17";

describe.concurrent("PostgreSQL under writes", () => {
  let prefix;
  beforeAll(async () => {
    prefix = dirname(realpathSync(ensureDatabase("postgres")));
    // For the system's libraries. The programs come from the node, since they need their whole tree.
    await importImage(ensureImage({ names: [image], programs: { "/libraries-of": join(prefix, "bin/postgres") } }));
  });

  // As in the official image: hooks run as root, the server does not, and the volume holds more than its folder.
  function database(mount) {
    const asServer = (command) => `start-stop-daemon -S -c nobody -n server -a /bin/sh -- -c '${command}'`;
    const start = `mkdir -p $PGDATA; chown nobody $PGDATA; chmod 700 $PGDATA
      [ -e $PGDATA/PG_VERSION ] || { echo beside >/data/note; ${asServer("initdb -U shop -A trust --no-sync --no-locale --wal-segsize=1")}; }
      exec ${asServer("exec postgres -c shared_buffers=2MB -c max_wal_size=4MB -c min_wal_size=2MB -c fsync=off")}`;
    const env = Object.entries({
      PATH: `${prefix}/bin:/bin`,
      PGDATA: mount.subPath ? "/data" : "/data/pgdata",
      POSTGRES_USER: "shop",
      PGDATABASE: "postgres",
    });
    const container = {
      name: "db",
      image,
      command: ["/bin/sh", "-c", mount.subPath ? start.replace("echo beside >/data/note; ", "") : start],
      env: env.map(([name, value]) => ({ name, value })),
      volumeMounts: [
        { name: "data", mountPath: "/data", ...mount },
        { name: "programs", mountPath: prefix, readOnly: true },
      ],
    };
    const volumes = [
      { name: "data", ...onClaim("data") },
      { name: "programs", hostPath: { path: prefix } },
    ];
    return [claim("data"), pod("db", { containers: [container], volumes, terminationGracePeriodSeconds: 1 })];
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
