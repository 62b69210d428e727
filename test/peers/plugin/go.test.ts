import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { generateSdk, goSdkModule, writeGoModule } from "../../../lab/sdks.js";
import { connect } from "../../support/kube.js";
import { languageProject, succeeded } from "../../support/languages.js";
import { configMap } from "../../support/objects.js";
import { newS3Store } from "../../support/runs.js";

const kube = await connect();
afterAll(() => kube.close());

test(
  "a Go program backs a namespace up, chooses the backup and gets the namespace back",
  { timeout: 900_000 },
  async () => {
    const project = await languageProject("test/peers/plugin/programs/go");
    generateSdk("go", join(project.folder, "sdk"));
    writeGoModule(project.folder, "program", `require ${goSdkModule} v0.0.0\nreplace ${goSdkModule} => ./sdk`);
    // With the flags of the lab's own builds, whose packages Go then has in its cache. The SDK is large, and need not be fast.
    const build = [
      "build",
      "-buildvcs=false",
      "-gcflags=all=-dwarf=false",
      `-gcflags=${goSdkModule}/...=-dwarf=false -N -l`,
      "-o",
      "program",
      ".",
    ];
    succeeded(await project.command("go", build, { CGO_ENABLED: "0", GOWORK: "off" }));

    const [store, namespace] = [newS3Store(), await kube.namespace("go", [configMap("settings", { language: "Go" })])];
    const up = async (step) =>
      succeeded(await project.command("./program", [project.stackName, store, namespace, step]));
    expect(await up("backup")).not.toContain("warning");
    await kube.delete("ns", undefined, namespace);
    await up("restore");
    expect((await kube.get("cm", namespace, "settings")).data).toEqual({ language: "Go" });
    expect(await project.outputs()).toEqual({ objectsSaved: 4, objectsRestored: expect.toBeOneOf([2, 3]) });
    expect(JSON.stringify(await project.resources())).not.toContain(process.env.AWS_SECRET_ACCESS_KEY);
  },
);
