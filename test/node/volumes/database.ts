import { describe, expect } from "vitest";
import { claim } from "../../support/objects.js";
import { app, hook, onClaim, podWhen, shell } from "../support/apps.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

describe.concurrent("a SQLite database under writes", () => {
  const sql = (text) => `sqlite3 -cmd '.timeout 100000' /data/data/bank.db "${text}"`;
  const schema = `create table if not exists accounts(id integer primary key, balance);
    create table if not exists transfers(amount, note);
    insert or ignore into accounts values (1, 1000000), (2, 0);`;
  const transfer = `begin immediate; update accounts set balance = balance - 7 where id = 1;
    insert into transfers values (7, randomblob(3000)); update accounts set balance = balance + 7 where id = 2; commit;`;
  const audit = `pragma integrity_check; select sum(balance) from accounts;
    select (select balance from accounts where id = 2) = sum(amount) from transfers; select count(*) from transfers;`;
  // The lock is SQLite's own, and its holder outlives the hook.
  const freeze = `mkfifo /scratch/thaw; exec >/dev/null 2>&1
    { echo 'begin exclusive;'; echo '.shell touch /scratch/frozen'; cat /scratch/thaw; } |
      sqlite3 -cmd '.timeout 100000' /data/data/bank.db &
    until [ -e /scratch/frozen ]; do sleep 0.1; done`;
  const thaw = "echo 'commit;' >/scratch/thaw";

  function bank() {
    const annotations = { ...hook("pre", freeze, { timeout: "2m" }), ...hook("post", thaw) };
    const pod = app("bank", { data: onClaim("data") }, { annotations });
    const [container] = pod.spec.containers;
    const writes = `trap exit TERM; while :; do ${sql(transfer)}; sleep 0.2; done`;
    container.image = "lab.local/sqlite:1";
    container.command = [
      "sh",
      "-c",
      `${sql(schema)}; ${sql(audit)} >/scratch/a; mv /scratch/a /scratch/audit; ${writes}`,
    ];
    container.volumeMounts.push({ name: "scratch", mountPath: "/scratch" });
    pod.spec.volumes.push({ name: "scratch", emptyDir: {} });
    return [claim("data"), pod];
  }

  const byFiles = { resourcePolicy: { volumePolicies: [{ conditions: { csi: {} }, action: { type: "fs-backup" } }] } };
  test.for([
    ["a snapshot", {}],
    ["files", byFiles],
  ])("comes back consistent from %s", async ([, options], { sandbox }) => {
    const namespace = await sandbox.namespace(bank());
    await podWhen(sandbox.kube, namespace, "bank");
    const count = async () => Number(await shell(namespace, "bank", sql("select count(*) from transfers")));
    const before = await until(count);
    const backup = expectCompleted(await sandbox.backUp(namespace, options));
    const after = await count();
    await until(async () => (await count()) > after, "the writes go on");

    const copy = expectCompleted(await backup.copy()).namespace;
    await podWhen(sandbox.kube, copy, "bank");
    const found = await shell(copy, "bank", "until cat /scratch/audit 2>/dev/null; do sleep 0.2; done");
    const [integrity, total, balanced, transfers] = found.split("\n");
    expect([integrity, total, balanced]).toEqual(["ok", "1000000", "1"]);
    expect(Number(transfers)).toBeGreaterThanOrEqual(before);
    expect(Number(transfers)).toBeLessThanOrEqual(after);
  });
});
