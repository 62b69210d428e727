// One act of the story, in a node tier of its own. The bucket's disk, in the given folder, is all that both acts share.
import assert from "node:assert/strict";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { backup, listBackups, prune } from "../../../engine/index.js";
import { serve } from "../../../engine/server/serve.js";
import { labNode } from "../../../lab/node/identity.js";
import { app, filesAtFirstStart, onClaim, shell, filesNow, writeFiles } from "../../node/support/apps.js";
import { connect, eventually } from "../../support/kube.js";
import { startMinio } from "../../support/minio.js";
import { claim, configMap } from "../../support/objects.js";
import { run } from "../../support/runs.js";
import { newSigner } from "../../support/signing.js";

const [act, folder] = process.argv.slice(2);
const [kube, minio] = await Promise.all([connect(), startMinio(labNode.address, join(folder, "disk"))]);
const factsFile = join(folder, "facts.json");

async function before() {
  const bucket = await minio.newBucket("lock", "acme-backups");
  const { store } = bucket;
  const { signingKey, publicKey, file } = newSigner(folder);
  copyFileSync(`${file}.pub`, join(folder, "backup-signer.pub"));
  const namespace = await kube.namespace("shop", [
    configMap("menu", { soup: "leek" }),
    claim("data"),
    app("app", { data: onClaim("data") }),
  ]);
  await writeFiles(kube, namespace);

  const stop = new AbortController();
  const options = { store, signingKey, trustedSigners: [publicKey], metricsAddress: "" };
  const serving = serve(options, { signal: stop.signal, onEvent: (event) => console.log(JSON.stringify(event)) });
  await eventually(() => kube.get("bsl", "lifeboat", "default"));
  const spec = {
    schedule: "@every 24h",
    template: { includedNamespaces: [namespace], defaultVolumesToFsBackup: true },
  };
  await kube.create("lifeboat", { apiVersion: "velero.io/v1", kind: "Schedule", metadata: { name: "nightly" }, spec });
  for (const night of [1, 2]) {
    await shell(namespace, "app", `head -c 50000 /dev/urandom >/data/data/night-${night}`);
    await kube.patch("schedules.velero.io", "lifeboat", "nightly", { status: { lastBackup: "2020-01-01T00:00:00Z" } });
    await eventually(async () => (await listBackups({ store })).length === night, `night ${night} is backed up`, 180);
  }
  stop.abort();
  await serving;
  const nights = await listBackups({ store });
  assert.deepEqual(
    nights.map(({ phase, warningCount }) => [phase, warningCount]),
    Array(2).fill(["Completed", 0]),
  );
  writeFileSync(factsFile, JSON.stringify({ namespace, newest: nights[0].name, files: await filesNow(namespace) }));

  // Without kopia on its PATH, as in the server's pod, a copy is made by movers.
  const copy = ["backup", "copy", nights[0].name, "--store", store, "--to", process.env.LIFEBOAT_STORE];
  const env = { PATH: "/usr/bin:/bin" };
  const copied = await run(process.execPath, ["dist/engine/cli/main.js", ...copy, "--signing-key", file], { env });
  assert.equal(copied.code, 0, copied.stderr);

  await prune({ store, retention: { last: 1 } });
  await bucket.ravage();
  await kube.patch("cm", namespace, "menu", { data: { soup: "poison" } });
  const planted = {
    name: "nightly-planted",
    labels: { "velero.io/schedule-name": "nightly" },
    includedResources: ["configmaps"],
  };
  await backup({ ...planted, store, includedNamespaces: [namespace] });
}

async function after() {
  const { namespace, newest, files } = JSON.parse(readFileSync(factsFile, "utf8"));
  const page = readFileSync(new URL("../../../docs/ransomware.md", import.meta.url), "utf8")
    .split("\n## After an attack")[1]
    .split("\n## ")[0];
  const [listing, ...rest] = [...page.matchAll(/```sh\n([^]*?)```/g)].map(([, commands]) => commands);
  // As a reader would: the page's commands, with this store and with what the first of them printed.
  const store = minio.storeIn("acme-backups");
  const follow = async (commands) => {
    const script = commands.replace("s3://acme-backups/prod", `'${store}'`);
    const { code, stdout, stderr } = await run("sh", ["-ec", script], { cwd: folder });
    assert.equal(code, 0, stdout + stderr);
    return stdout;
  };
  const shown = await follow(listing);
  assert.match(shown, /nightly-planted +Untrusted/);
  const [, name, asOf] = /^(\S+) +Completed .* (\S+Z) /m.exec(shown);
  assert.equal(name, newest);
  await follow(
    [listing, ...rest]
      .join("\n")
      .replaceAll("nightly-20260301030000", name)
      .replaceAll("2026-03-01T03:04:10.000Z", asOf),
  );
  assert.deepEqual((await kube.get("cm", namespace, "menu")).data, { soup: "leek" });
  assert.equal(await filesAtFirstStart(kube, namespace), files);
}

await (act === "before" ? before() : after()).finally(() => (kube.close(), minio.stop()));
