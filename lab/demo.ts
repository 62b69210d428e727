// Loses a namespace and brings it back with `pulumi up`, on a real API server and S3 server.
import { isDeepStrictEqual } from "node:util";
import { pollUntil } from "../engine/base/concurrency.js";
import { removeAt } from "../engine/base/field-path.js";
import type { KubeObject } from "../engine/base/object.js";
import { type ApiKind, endpoints } from "../engine/kube/api-kind.js";
import { Cluster, isGone } from "../engine/kube/cluster.js";
import { discover } from "../engine/kube/discovery.js";
import { startApiTier } from "./api-tier.js";
import { demoApp, demoNamespace } from "./demo-app.js";
import { ensureDemoPrograms } from "./demo-programs.js";
import { enterLabEnvironment } from "./environment.js";
import { createExampleStack } from "./pulumi.js";
import { Workspace } from "./workspace.js";

function announce(step: string): void {
  console.log(`\n== ${step}`);
}

/** What the application is: all but the status, the server's bookkeeping, a Service's address and the restore's labels. */
function essence({ metadata, ...body }: KubeObject): object {
  removeAt(
    body,
    "status",
    ...(JSON.stringify(body).includes('"clusterIP":"None"') ? [] : ["spec.clusterIP", "spec.clusterIPs"]),
  );
  const labels = Object.entries(metadata.labels ?? {}).filter(([key]) => !key.startsWith("velero.io/"));
  return { ...body, labels, annotations: metadata.annotations };
}

async function demonstrate(cluster: Cluster): Promise<boolean> {
  const { kinds } = await discover(cluster);
  const kindOf = (object: KubeObject): ApiKind => kinds.ofType(object) as ApiKind;
  const readApp = (): Promise<(KubeObject | undefined)[]> =>
    Promise.all(demoApp.map((object) => cluster.get(kindOf(object), object.metadata)));
  const podNames = async (): Promise<string[]> =>
    (await cluster.list(endpoints.pods, { namespace: demoNamespace })).map(({ metadata }) => metadata.name);
  const onOutput = (text: string): void => void process.stdout.write(text);

  announce(`Deploying an application into the namespace ${demoNamespace}`);
  for (const object of demoApp) await cluster.create(kindOf(object), object);
  await pollUntil(async () => (await podNames()).length === 3, 60_000);
  const [saved, savedPods] = [await readApp(), await podNames()];
  console.log(`${demoApp.length} objects, and the pods ${savedPods.join(", ")}`);

  announce("pulumi up, with a Backup (examples/local)");
  const stack = await createExampleStack("local");
  await stack.setConfig("store", { value: process.env.LIFEBOAT_STORE ?? "" });
  await stack.up({ onOutput });

  announce(`Deleting the namespace ${demoNamespace}`);
  await cluster.delete(endpoints.namespaces, { name: demoNamespace });
  await pollUntil(() => isGone(cluster, endpoints.namespaces, { name: demoNamespace }), 120_000);
  console.log(`${(await readApp()).filter(Boolean).length} of its objects are left`);

  announce("pulumi up, with a Restore");
  await stack.setConfig("restore", { value: "true" });
  await stack.up({ onOutput });

  announce("Comparing what came back with what was saved");
  const restored = await readApp();
  const verdicts = saved.map((before, index) => {
    const after = restored[index];
    const isEqual =
      !!before &&
      !!after &&
      after.metadata.uid !== before.metadata.uid &&
      isDeepStrictEqual(essence(before), essence(after));
    console.log(`${isEqual ? "equal    " : "DIFFERENT"}  ${demoApp[index]?.kind} ${demoApp[index]?.metadata.name}`);
    return isEqual;
  });
  const samePods = isDeepStrictEqual(await podNames(), savedPods);
  console.log(`${samePods ? "equal    " : "DIFFERENT"}  the set of pods`);
  return samePods && verdicts.every(Boolean);
}

let workspace: Workspace | undefined;
for (const signal of ["SIGINT", "SIGTERM"] as const)
  process.on(signal, () => void workspace?.stop().then(() => process.exit(130)));
try {
  enterLabEnvironment(ensureDemoPrograms());
  announce("Starting etcd, an API server, a controller manager and an S3 server");
  await startApiTier((workspace = new Workspace()));
  const isEqual = await Cluster.use({}, undefined, demonstrate);
  console.log(isEqual ? "\nEverything came back as it was saved." : "\nSomething came back different.");
  process.exitCode = isEqual ? 0 : 1;
} catch (error) {
  console.error(`demo: ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  await workspace?.stop();
}
