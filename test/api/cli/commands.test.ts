import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { freePorts } from "../../../lab/workspace.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { boundClaim, configMap, secret } from "../../support/objects.js";
import { lifeboat, newS3Store, run, scratchFile, scratchFolder } from "../../support/runs.js";
import { untar } from "../../support/tarball.js";

let kube, namespace;
beforeAll(async () => {
  kube = await connect();
  namespace = await kube.namespace("cli", (name) => [
    configMap("settings"),
    secret("password"),
    ...boundClaim(name, "data"),
  ]);
  await eventually(async () => (await kube.get("pvc", namespace, "data")).status.phase === "Bound");
});
afterAll(() => kube.close());

/** The lab's kubeconfig, changed. */
function kubeconfigWith(change) {
  const config = JSON.parse(readFileSync(process.env.KUBECONFIG, "utf8"));
  change(config.clusters[0].cluster, config.users[0].user);
  return scratchFile("kubeconfig", JSON.stringify(config));
}

async function accountThatMay(rules) {
  const name = uniqueName("limited");
  const rbac = "rbac.authorization.k8s.io";
  await kube.create(namespace, [
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name } },
    { apiVersion: `${rbac}/v1`, kind: "Role", metadata: { name }, rules },
    {
      apiVersion: `${rbac}/v1`,
      kind: "RoleBinding",
      metadata: { name },
      roleRef: { apiGroup: rbac, kind: "Role", name },
      subjects: [{ kind: "ServiceAccount", name, namespace }],
    },
  ]);
  const token = (await run("kubectl", ["create", "token", name, "-n", namespace])).stdout.trim();
  return kubeconfigWith((_cluster, user) => (user.token = token));
}

describe.concurrent("lifeboat", () => {
  test("takes a backup through its whole life", async () => {
    const cli = (...args) => lifeboat(args, { env: { LIFEBOAT_STORE: store }, cwd: folder });
    const [store, folder, copy] = [newS3Store(), scratchFolder(), uniqueName("copy")];

    const created = await cli(
      "backup",
      "create",
      "--wait",
      "one",
      "--include-namespaces",
      namespace,
      "--snapshot-volumes=false",
      "--ttl",
      "48h",
      "--labels",
      "team=a",
      "-o",
      "json",
    );
    expect(JSON.parse(created.stdout)).toMatchObject({
      name: "one",
      phase: "Completed",
      warnings: [],
      errors: [],
      volumes: [{ namespace, claim: "data", verdict: "skipped", moved: false }],
    });
    const { itemCount } = JSON.parse(created.stdout);
    expect([created.code, created.stderr]).toEqual([
      0,
      expect.stringContaining(`saving objects: ${itemCount} of ${itemCount}\n`),
    ]);
    expect(created.stderr).not.toContain("\u001b");

    expect((await cli("backup", "get", "-l", "team=a")).stdout).toMatch(
      /^NAME +STATUS +ERRORS +WARNINGS +AGE +EXPIRES +SIZE +VOLUMES +SCOPE\none +Completed +0 +0 +\d+s +48h +[\d.]+ K?i?B +0\/1 +\S+\n$/,
    );
    expect((await cli("backup", "describe", "one", "--details")).stdout).toMatch(
      new RegExp(
        `Phase: +Completed[^]*${namespace}/data: skipped[^]*v1/Secret:\\s+${namespace}/password[^]*Item blocks`,
      ),
    );
    expect((await cli("--context", "unused", "backup", "logs", "one")).stdout).toContain(
      `saved configmaps ${namespace}/settings`,
    );
    expect((await cli("backup", "download", "one")).code).toBe(0);
    expect((await untar(readFileSync(join(folder, "one-data.tar.gz")))).get("metadata/version")).toBe("1.1.0\n");
    expect(await cli("backup", "download", "one")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("--force"),
    });

    const restoring = [
      "restore",
      "create",
      "again",
      "--from-backup",
      "one",
      "--namespace-mappings",
      `${namespace}:${copy}`,
    ];
    expect((await cli(...restoring, "--dry-run", "--details")).stdout).toMatch(
      new RegExp(
        `^create +secrets ${copy}/password$[^]*^skip +configmaps ${copy}/kube-root-ca.crt \\(the cluster makes its own\\)`,
        "m",
      ),
    );
    expect([await kube.get("ns", undefined, copy), (await cli("restore", "get")).stdout]).toEqual([
      undefined,
      "There are no restores.\n",
    ]);
    expect(await cli(...restoring)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("Restore again Completed"),
    });
    expect((await cli("restore", "get")).stdout).toMatch(/^again +one +Completed/m);
    expect((await cli("restore", "describe", "again", "--details")).stdout).toMatch(
      new RegExp(`created +secrets ${copy}/password`),
    );
    expect((await cli("restore", "logs", "again")).stdout).toContain(`created configmaps ${copy}/settings`);

    expect(await cli("backup", "delete", "one")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("--confirm"),
    });
    expect((await cli("backup", "delete", "one", "--confirm")).code).toBe(0);
    expect([(await cli("backup", "get")).stdout, (await cli("restore", "get")).stdout]).toEqual([
      "There are no backups.\n",
      "There are no restores.\n",
    ]);
  });

  test("makes up a backup's name, and says that -n is no filter where it names an application's namespace", async () => {
    const create = (...args) => lifeboat(["backup", "create", "--store", scratchFolder(), "-o", "json", ...args]);
    const scope = ["--include-resources", "namespaces", "--exclude-namespaces", "default"];
    const [surprised, ofEngine, filtered] = await Promise.all([
      create("-n", namespace, ...scope),
      create("-n", await kube.namespace("engine"), ...scope),
      create("-n", namespace, "--include-namespaces", namespace, "--include-resources", "cm"),
    ]);
    expect(surprised.stderr).toContain(`use --include-namespaces ${namespace}`);
    expect(ofEngine.stderr + filtered.stderr).not.toContain("engine's namespace");
    expect(JSON.parse(surprised.stdout).name).toMatch(/^backup-\d{14}$/);
    expect(JSON.parse(filtered.stdout)).toMatchObject({
      name: expect.stringMatching(`^${namespace}-\\d{14}$`),
      phase: "Completed",
    });
  });

  test("exits with 3 for PartiallyFailed, and refuses a name that is taken", async () => {
    const args = ["backup", "create", "partial", "--include-namespaces", namespace, "--store", scratchFolder()];
    expect(await lifeboat(args)).toMatchObject({
      code: 3,
      stdout: expect.stringContaining("PartiallyFailed"),
      stderr: expect.stringContaining(`${namespace}/data`),
    });
    expect(await lifeboat(args)).toMatchObject({ code: 1, stderr: expect.stringContaining("already exists") });
  });

  test("doctor foresees an unprotected claim, a denied list and a missing bucket, and leaves the store empty", async () => {
    const store = scratchFolder();
    const doctor = (...args) => lifeboat(["doctor", "--store", store, "--include-namespaces", namespace, ...args]);
    expect(await doctor("--snapshot-volumes=false")).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^ok +store[^]*^ok +volumes +1 volume/m),
    });
    expect(await doctor()).toMatchObject({
      code: 3,
      stdout: expect.stringContaining(`${namespace}/data: unprotected`),
      stderr: expect.stringContaining("Use a bucket that pods can reach"),
    });
    const kubeconfig = await accountThatMay([
      { apiGroups: [""], resources: ["configmaps", "namespaces"], verbs: ["get", "list"] },
    ]);
    expect((await doctor("--kubeconfig", kubeconfig, "--include-resources", "cm,secrets")).stderr).toContain(
      "a backup could not list secrets.",
    );
    expect(await doctor("--store", process.env.LIFEBOAT_STORE.replace("s3://", "s3://absent-"))).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/^Failed +store[^]*^ok +cluster/m),
    });
    expect(readdirSync(store)).toEqual([]);
  });

  test("backs up with the rights of one namespace, and names in one error what it may not list", async () => {
    const kubeconfig = await accountThatMay([
      { apiGroups: [""], resources: ["configmaps", "namespaces"], verbs: ["get", "list"] },
    ]);
    const args = [
      "--kubeconfig",
      kubeconfig,
      "--store",
      scratchFolder(),
      "--include-namespaces",
      namespace,
      "-o",
      "json",
    ];
    expect((await lifeboat(["backup", "create", "allowed", ...args, "--include-resources", "cm"])).code).toBe(0);
    const { code, stdout } = await lifeboat([
      "backup",
      "create",
      "denied",
      ...args,
      "--include-resources",
      "cm,secrets,svc",
    ]);
    expect([code, JSON.parse(stdout).errors]).toMatchObject([
      3,
      [
        {
          message: expect.stringContaining("forbidden to list secrets, services"),
          remedy: expect.stringContaining("Grant `list`"),
        },
      ],
    ]);
  });
});

describe.concurrent("bad input gets one message with its remedy, and leaves nothing", () => {
  const create = ["backup", "create", "x"];
  test.each([
    [
      "an unknown flag",
      2,
      /unknown option '--include-namespace'\s+\(Did you mean --include-namespaces\?\)/,
      () => [...create, "--include-namespace", "a"],
    ],
    [
      "an empty filter",
      2,
      /--include-namespaces.*It is empty; name something/,
      () => [...create, "--include-namespaces", ""],
    ],
    ["a bad duration", 2, /--ttl: "-1h" is not a duration; write one such as/, () => [...create, "--ttl=-1h"]],
    ["a bad name", 2, /"My_Backup" is not a valid name; use/, () => ["backup", "create", "My_Backup"]],
    [
      "filters of both styles",
      2,
      /--include-cluster-scoped-resources: cannot be combined with --include-resources/,
      () => [...create, "--include-resources", "cm", "--include-cluster-scoped-resources", "pv"],
    ],
    [
      "a missing plugin",
      2,
      /cannot load plugin .\/absent.js.*Give a JavaScript module's path/,
      () => [...create, "--plugin", "./absent.js"],
    ],
    ["an unknown context", 2, /no usable context "prod".*one of: lab/, () => [...create, "--context", "prod"]],
    [
      "an unknown kind of store",
      2,
      /--store: ftp:\/\/ is not a kind of store; use s3/,
      () => [...create, "--store", "ftp://bucket"],
    ],
    [
      "a missing bucket",
      1,
      /the bucket does not exist\. Create it/,
      () => [...create, "--store", process.env.LIFEBOAT_STORE.replace("s3://", "s3://absent-")],
    ],
    [
      "rejected credentials",
      1,
      /rejects the kubeconfig's credentials/,
      () => [...create, "--kubeconfig", kubeconfigWith((_cluster, user) => (user.token = "wrong"))],
    ],
    [
      "a denied list",
      1,
      /listing namespaces is forbidden.*Grant `list`/,
      async () => [...create, "--kubeconfig", await accountThatMay([])],
    ],
    [
      "an unknown backup",
      1,
      /no backup named absent in .*`lifeboat backup get` lists them/,
      () => ["restore", "create", "--from-backup", "absent"],
    ],
    [
      "an unreachable cluster",
      1,
      /cannot reach the cluster at https:\/\/127.0.0.1:\d+: .*ECONNREFUSED.*Check that it is running/,
      async () => {
        const [port] = await freePorts(1);
        return [...create, "--kubeconfig", kubeconfigWith((cluster) => (cluster.server = `https://127.0.0.1:${port}`))];
      },
    ],
  ])("%s", async (_what, expectedCode, message, makeArgs) => {
    const store = scratchFolder();
    const { code, stdout, stderr } = await lifeboat([...(await makeArgs()), "-o", "json"], {
      env: { LIFEBOAT_STORE: store },
    });
    expect([code, stderr]).toEqual([expectedCode, expect.stringMatching(message)]);
    expect(stderr.match(/^error:/gm)).toHaveLength(1);
    expect(stderr).not.toMatch(/^\s+at /m);
    expect(JSON.parse(stdout)).toMatchObject({ phase: "Failed", errors: [expect.anything()], volumes: [] });
    expect(existsSync(store) && readdirSync(store)).toEqual([]);
  });
});
