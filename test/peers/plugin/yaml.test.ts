// Under Pulumi's real host for YAML.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { listBackups } from "../../../engine/index.js";
import { connect } from "../../support/kube.js";
import { succeeded, yamlProject } from "../../support/languages.js";
import { configMap } from "../../support/objects.js";
import { builtSchema } from "../../support/plugin.js";
import { backUp, newS3Store } from "../../support/runs.js";
import { codeBlocks } from "../../unit/project/pages.js";

const kube = await connect();
afterAll(() => kube.close());

function edit({ folder }, change) {
  const path = join(folder, "Pulumi.yaml");
  writeFileSync(path, change(readFileSync(path, "utf8")));
}

const declare = (project, program) =>
  edit(project, (text) =>
    stringify({ ...parse(text), config: undefined, outputs: undefined, resources: undefined, ...program }),
  );

describe.concurrent("a YAML program", () => {
  test("examples/yaml backs a namespace up, shows the plan, and gets the namespace back", async () => {
    const namespace = await kube.namespace("yaml", [configMap("settings", { language: "YAML" })]);
    const project = await yamlProject("examples/yaml");
    expect(succeeded(await project.up({ namespace }))).not.toMatch(/lifeboat:index:.*warning/);
    expect(await project.outputs()).toEqual({ backupName: expect.stringMatching(/^backup-\d{14}$/), objectsSaved: 4 });

    await kube.delete("ns", undefined, namespace);
    edit(project, (text) => text.replace(/^ {2}# (?=restore:| {2})/gm, "  "));
    expect(succeeded(await project.preview())).toMatch(/lifeboat:index:Restore \(restore\):[^]*configmaps: create 1/);
    expect(await kube.get("ns", undefined, namespace)).toBeUndefined();
    succeeded(await project.up());
    expect((await kube.get("cm", namespace, "settings")).data).toEqual({ language: "YAML" });
  });

  test("imports a backup, and with the code that Pulumi prints makes no other", async () => {
    const [store, namespace] = [newS3Store(), await kube.namespace("imported")];
    await backUp(namespace, { store, name: "by-hand", ttl: "48h", labelSelector: "app=web" });
    const project = await yamlProject("examples/yaml");
    const adopt = (type, id) =>
      project.pulumi("import", "--yes", "--skip-preview", "--out", "code.yaml", `lifeboat:index:${type}`, "old", id);
    expect((await adopt("Backup", "by-hand")).text).toContain("the id of a backup is its store, # and its name");
    expect((await adopt("Backup", `${store}#by-foot`)).text).toMatch(/no backup named by-foot/);
    expect((await adopt("Restore", `${store}#by-hand`)).text).toContain("only a Backup can");
    expect(succeeded(await adopt("Backup", `${store}#by-hand`))).not.toMatch(/lifeboat:index:.*warning/);

    const { resources } = parse(readFileSync(join(project.folder, "code.yaml"), "utf8"));
    expect(resources.old.properties).toEqual({
      store,
      backupName: "by-hand",
      includedNamespaces: [namespace],
      labelSelector: { matchLabels: { app: "web" } },
      ttl: "48h",
    });
    declare(project, { resources, outputs: { availability: "${old.availability}", phase: "${old.phase}" } });
    succeeded(await project.pulumi("up", "--yes", "--skip-preview", "--refresh"));
    expect(await project.outputs()).toEqual({ availability: "available", phase: "Completed" });
    expect(await listBackups({ store })).toHaveLength(1);
  });

  test("chooses a backup with getBackups", async () => {
    const [store, namespace] = [newS3Store(), await kube.namespace("chosen")];
    await backUp(namespace, { store, name: "approved", labels: { approved: "yes" } });
    await backUp(namespace, { store, name: "newer" });
    const project = await yamlProject("examples/yaml");
    const found = {
      "fn::invoke": { function: "lifeboat:getBackups", arguments: { store, labels: { approved: "yes" } } },
    };
    declare(project, { variables: { found }, outputs: { name: "${found.backups[0].name}" } });
    succeeded(await project.up());
    expect(await project.outputs()).toEqual({ name: "approved" });
  });

  test("gets the package with `pulumi package add`, and the README's program passes a preview", async () => {
    const project = await yamlProject("examples/yaml");
    const plugin = "./node_modules/.bin/pulumi-resource-lifeboat";
    const served = JSON.parse((await project.pulumi("package", "get-schema", plugin)).stdout);
    expect(Object.keys(served.resources)).toEqual(Object.keys(builtSchema().resources).sort());

    const [readme] = codeBlocks("yaml").filter(({ name }) => name.startsWith("README.md"));
    // With a directory for its bucket, since a test talks to no cloud.
    edit(project, () => readme.code.replace(/s3:\S+/g, "./backups").replace(/^name: .*/m, "name: yaml"));
    expect(succeeded(await project.preview())).toMatch(/lifeboat:index:Backup/);

    succeeded(await project.pulumi("package", "add", plugin));
    expect(succeeded(await project.preview())).toMatch(/lifeboat:index:Backup/);
  });
});
