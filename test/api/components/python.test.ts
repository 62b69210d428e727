import { afterAll, expect, test } from "vitest";
import { connect } from "../../support/kube.js";
import { pythonProject, succeeded } from "../../support/languages.js";
import { configMap } from "../../support/objects.js";
import { newS3Store } from "../../support/runs.js";

const kube = await connect();
afterAll(() => kube.close());

test(
  "examples/python backs a namespace up and gets it back, with a generated SDK and the packed plugin",
  { timeout: 480_000 },
  async () => {
    const namespace = await kube.namespace("python", [configMap("settings", { language: "Python" })]);
    const project = await pythonProject("examples/python");
    expect(succeeded(await project.up({ store: newS3Store(), namespace }))).not.toContain("warning");

    await kube.delete("ns", undefined, namespace);
    succeeded(await project.up({ restore: true }));
    expect((await kube.get("cm", namespace, "settings")).data).toEqual({ language: "Python" });
    expect(await project.outputs()).toEqual({
      backupName: expect.stringMatching(new RegExp(`^${namespace}-\\d{14}$`)),
      objectsSaved: 4,
      // The cluster may be first to make the default ServiceAccount.
      objectsRestored: expect.toBeOneOf([2, 3]),
    });
  },
);
