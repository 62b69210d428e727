// `pulumi up` with nothing to do: a Backup, a Restore and a Clone, beside three dynamic resources that do nothing.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeProjectFolder } from "../../lab/pulumi.js";
import { withCluster } from "../cluster.js";
import { oneOfEachKind } from "../data.js";
import type { Effort } from "../effort.js";
import { node } from "../lifeboat.js";
import { beside, type Report } from "../report.js";
import { median, repeated, type Timed } from "../timing.js";

const programs = {
  ours: `const lifeboat = await import("pulumi-lifeboat");
    const access = { store: process.env.LIFEBOAT_STORE, kubeconfig: process.argv[2] };
    const { backupName } = new lifeboat.Backup("saved", { ...access, includedNamespaces: ["bench-0"] });
    new lifeboat.Restore("back", { ...access, backupName });
    new lifeboat.Clone("copy", { kubeconfig: access.kubeconfig, namespaceMapping: { "bench-0": "copy" } });`,
  idle: `class Idle extends pulumi.dynamic.Resource {
      constructor(name, props) {
        super({ create: async (outs) => ({ id: "idle", outs }), diff: async () => ({ changes: false }) }, name, props);
      }
    }
    const { id } = new Idle("saved", {});
    new Idle("back", { after: id });
    new Idle("copy", {});`,
};

/** A process for each update, since loading the program is a part of it. It prints what changed. */
function scriptOf(stackName: string, program: string): string {
  return `import * as pulumi from "@pulumi/pulumi";
    const program = async () => { ${program} };
    const stack = await pulumi.automation.LocalWorkspace.createOrSelectStack(
      { projectName: "bench", stackName: "${stackName}", program },
      { workDir: new URL(".", import.meta.url).pathname },
    );
    const started = performance.now();
    const { summary } = await stack.up();
    console.log(JSON.stringify({ seconds: (performance.now() - started) / 1000, changes: summary.resourceChanges }));`;
}

export async function measureIdleUp(report: Report, effort: Effort): Promise<void> {
  const folder = makeProjectFolder();
  process.env.PULUMI_BACKEND_URL = `file://${folder}`;
  await withCluster(async (cluster) => {
    await cluster.load(oneOfEachKind(1));
    const up = async (name: keyof typeof programs, isFirst = false): Promise<Timed> => {
      const script = join(folder, `${name}.mjs`);
      writeFileSync(script, scriptOf(name, programs[name]));
      const { printed } = await node(script, cluster.server.kubeconfig);
      const { seconds, changes } = JSON.parse(printed) as Timed & { changes: object };
      if (!isFirst && Object.keys(changes).join() !== "same") throw new Error(`it had something to do: ${printed}`);
      return { seconds };
    };
    for (const name of ["ours", "idle"] as const) await up(name, true);
    const rounds = await repeated(effort.rounds.short, async () => ({
      ours: await up("ours"),
      idle: await up("idle"),
    }));
    const [ours, idle] = [median(rounds.map((round) => round.ours)), median(rounds.map((round) => round.idle))];
    report(beside("`pulumi up` with nothing to do, against resources that do nothing", ours, idle, 1.25));
  }).finally(() => rmSync(folder, { recursive: true }));
}
