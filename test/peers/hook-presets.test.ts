// Each preset's scripts against its real server under writes. A second server must accept the copy.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "vitest";
import { presets } from "../../engine/backup/presets/index.js";
import { commandOf, complaintOf, locationIn } from "../../engine/backup/presets/preset.js";
import { ensureDatabase } from "../../lab/databases.js";
import { freePorts } from "../../lab/workspace.js";
import { eventually } from "../support/kube.js";
import { run, scratchFolder } from "../support/runs.js";

const redis = (flags) => ({
  preset: "redis",
  env: (port) => ({ REDIS_PORT_NUMBER: port, REDIS_PASSWORD: "se cret" }),
  start: `exec redis-server --bind 127.0.0.1 --port $PORT --requirepass 'se cret' --dir $DATA --save '' ${flags}`,
  setUp: "cli set n 0",
  write: "cli -r 200 incr n",
  count: "cli get n",
  settings: "cli config get auto-aof-rewrite-percentage",
});

const databases = {
  "Redis with dumps": redis(""),
  "Redis with a log that is rewritten often": redis(
    "--appendonly yes --auto-aof-rewrite-min-size 1kb --auto-aof-rewrite-percentage 30",
  ),
  MongoDB: {
    preset: "mongodb",
    env: (port) => ({
      MONGODB_PORT_NUMBER: port,
      MONGO_INITDB_ROOT_USERNAME: "root",
      MONGO_INITDB_ROOT_PASSWORD: "se cret",
    }),
    start:
      "exec mongod --auth --bind_ip 127.0.0.1 --port $PORT --nounixsocket --dbpath $DATA --wiredTigerCacheSizeGB 0.25",
    setUp: `mongo --port $PORT admin --eval 'db.createUser({ user: "root", pwd: "se cret", roles: ["root"] })'`,
    write: `js 'for (let i = 0; i < 50; i++) { db.getSiblingDB("shop").orders.insertOne({ i }); sleep(10) }'`,
    count: `js 'print(db.getSiblingDB("shop").orders.countDocuments({}))'`,
    check: `js 'if (!db.getSiblingDB("shop").orders.validate({ full: true }).valid) quit(1)'`,
  },
  MySQL: {
    preset: "mysql",
    env: (port, data) => ({ MYSQL_UNIX_PORT: `${data}.sock`, MYSQL_ROOT_PASSWORD: "se cret" }),
    start: `server="mysqld --no-defaults --user=$(id -un) --datadir=$DATA --innodb-redo-log-capacity=8M --performance-schema=OFF"
      [ -e $DATA/mysql ] || $server --initialize-insecure; exec $server --skip-networking --mysqlx=OFF --socket=$MYSQL_UNIX_PORT`,
    setUp: `MYSQL_PWD= sql "create database shop; create table shop.a (id serial) engine InnoDB; create table shop.b (id serial) engine MyISAM; set password = 'se cret'"`,
    write: `sql "insert into shop.a values (), (); insert into shop.b values (); do sleep(0.05)"`,
    count: `sql "select count(*) from shop.a"`,
    check: `[ "$(sql "check table shop.a, shop.b" | cut -f 4 | sort -u)" = OK ]`,
  },
};

const children = [];
afterEach(() => Promise.all(children.splice(0).map((stop) => stop())));

/** Starts a server on `data`, and returns ways to run scripts beside it as the engine runs a preset's. */
async function serve(database, data) {
  const [port] = await freePorts(1);
  const env = {
    PATH: `${ensureDatabase(database.preset)}:${process.env.PATH}`,
    PORT: port,
    DATA: data,
    ...database.env(port, data),
  };
  const command = (script, words = []) => commandOf(presets[database.preset], script, ...words).slice(1);
  const attempt = (script, words, more) => run("sh", command(script, words), { env: { ...env, ...more } });
  const background = (script) => {
    const child = spawn("sh", command(script), { env: { ...process.env, ...env }, stdio: "ignore", detached: true });
    const exited = once(child, "exit");
    children.push(() => (child.exitCode === null && process.kill(-child.pid, "SIGKILL"), exited));
  };
  const shell = async (script, ...words) => {
    const { code, stdout, stderr } = await attempt(script, words);
    if (code !== 0) throw new Error(`${script}\n${stdout}${stderr}`);
    return stdout;
  };
  expect(locationIn(await shell(presets[database.preset].locate)).folders, "before it runs").toEqual([]);
  background(database.start);
  return { shell, attempt, background, count: async () => Number(await shell(database.count)) };
}

test.for(Object.entries(databases))(
  "%s accepts the copies that its preset allows",
  async ([, database]) => {
    const [root, preset] = [scratchFolder(), presets[database.preset]];
    const data = join(root, "data");
    mkdirSync(data);
    const source = await serve(database, data);
    await eventually(() => source.shell(database.setUp).then(() => true), "it is set up", 200);
    source.background(`while :; do ${database.write} >/dev/null; sleep 0.05; done`);
    const settings = () => source.shell(database.settings ?? "true");
    const usual = await settings();

    const wrong = Object.keys(database.env())
      .filter((name) => name.endsWith("PASSWORD"))
      .map((name) => [name, "wrong"]);
    const refused = await source.attempt(preset.locate, [], Object.fromEntries(wrong));
    expect([refused.code, complaintOf(refused.stdout)]).toEqual([1, expect.stringMatching(/_(PASSWORD|USERNAME)$/)]);

    for (const [index, { pre, post, effect }] of [...new Set([preset.files, preset.snapshot])].entries()) {
      const before = await eventually(source.count);
      const { folders, setting } = locationIn(await source.shell(preset.locate));
      expect(folders[0]).toBe(data);
      const copy = join(root, `copy-${index}`);
      const listing = () => source.shell("find $DATA -type f -printf '%p %s %C@\\n'");
      await source.shell(pre, data, setting);
      const listed = await listing();
      // One file after another for files, and with the server stopped for the length of a snapshot.
      const pids = "$(cat $DATA/*.pid)";
      await source.shell(
        index === 0 ? `cp -a $DATA ${copy}` : `kill -STOP ${pids}; cp -a $DATA ${copy}; kill -CONT ${pids}`,
      );
      if (index === 0 && effect === "stops-writes") expect(await listing()).toBe(listed);
      await source.shell(post, data, setting);
      const after = await source.count();
      await eventually(async () => (await source.count()) > after, "the writes go on");
      expect(await settings()).toBe(usual);

      const restored = await serve(database, copy);
      expect(await eventually(restored.count, "the copy answers", 200)).toSatisfy(
        (count) => count >= before && count <= after,
      );
      await restored.shell(database.check ?? "true");
    }
  },
  600_000,
);
