// What `npm test` leaves out of Python: nested arguments, and the components, which need Pulumi's Kubernetes provider.
import { afterAll, describe, expect, test } from "vitest";
import { startCluster } from "../../../lab/cluster.js";
import { inWorkspace } from "../../../lab/workspace.js";
import { connect } from "../../support/kube.js";
import { pythonProject, succeeded } from "../../support/languages.js";
import { configMap } from "../../support/objects.js";
import { newS3Store } from "../../support/runs.js";

const kube = await connect();
afterAll(() => kube.close());

const withProgram = (name, needs) => pythonProject(["examples/python", `test/peers/plugin/programs/${name}`], needs);
const labelled = (name, team) => ({ ...configMap(name), metadata: { name, labels: { team_name: team } } });

describe.concurrent("from Python", () => {
  test("nested arguments may be classes or dictionaries, and the keys of maps stay as they are", async () => {
    const namespace = await kube.namespace(
      "typed",
      ["a", "b", "c"].map((team) => labelled(`of-${team}`, team)),
    );
    const project = await withProgram("python-types");
    succeeded(await project.preview({ store: newS3Store(), namespace }));
    succeeded(await project.up());
    expect((await kube.names("cm", `${namespace}-copy`)).filter((name) => name.startsWith("of-"))).toEqual([
      "of-a",
      "of-b",
    ]);
    const { found, backupName } = await project.outputs();
    expect(found).toEqual([[backupName, "Completed"]]);
    expect(JSON.stringify(await project.resources())).not.toContain(process.env.AWS_SECRET_ACCESS_KEY);
  });

  test(
    "a BackupEngine goes into its provider's cluster, and its Schedule follows it there",
    { timeout: 900_000 },
    async () => {
      const project = await withProgram("python-engine", {
        peers: ["@pulumi/kubernetes"],
        programs: ["pulumi-resource-kubernetes"],
      });
      const lab = await inWorkspace(startCluster);
      const other = await connect(lab.kubeconfig);
      try {
        const refused = await project.preview({ store: newS3Store(), kubeconfig: lab.kubeconfig, period: "often" });
        expect(refused).toMatchObject({
          code: 1,
          text: expect.stringMatching(/property backupSyncPeriod .*is not a duration/),
        });

        succeeded(await project.up({ period: "5m" }));
        expect(await project.outputs()).toEqual({ namespace: "lifeboat", scheduleName: "nightly" });
        expect((await other.get("deploy", "lifeboat", "lifeboat")).spec.replicas).toBe(0);
        expect((await other.get("svc", "lifeboat", (await other.names("svc", "lifeboat"))[0])).spec.type).toBe(
          "ExternalName",
        );
        expect((await other.get("schedules.velero.io", "lifeboat", "nightly")).spec.schedule).toBe("0 3 * * *");
        const state = JSON.stringify(await project.resources());
        for (const secret of [process.env.AWS_SECRET_ACCESS_KEY, "known to Python alone"])
          expect(state).not.toContain(secret);
      } finally {
        other.close();
        await lab.stop();
      }
    },
  );
});
