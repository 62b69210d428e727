import { afterAll, beforeAll, expect, test } from "vitest";
import { clone } from "../../../engine/index.js";
import { customResourceDefinitions } from "../../../engine/server/api/crds.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { workload } from "../../support/objects.js";
import { installCrds, ServerSandbox } from "../../support/server-sandbox.js";

let kube;
beforeAll(async () => installCrds((kube = await connect()), customResourceDefinitions()));
afterAll(() => kube.close());

test("the server removes the clones that have expired, and exports the time that a live drill measured", async () => {
  const shop = await kube.namespace("shop", [workload("Deployment", "web", { replicas: 0 })]);
  const [short, long] = [uniqueName("short"), uniqueName("long")];
  for (const [name, ttl] of [
    [short, "1ms"],
    [long, "3d"],
  ])
    await clone({ name, namespaceMapping: { [shop]: name }, ttl });
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const annotations = {
    "pulumi-lifeboat/drill": JSON.stringify({ every: "1h", start: true, isolate: { verify: false } }),
  };
  await sandbox.create(
    "Schedule",
    "live",
    { schedule: "@every 5s", template: { includedNamespaces: [shop] } },
    { annotations },
  );

  await eventually(() => sandbox.log.some((line) => line.includes(`Clone ${short}`)));
  expect([await kube.get("ns", undefined, short), (await kube.get("ns", undefined, long)).status.phase]).toEqual([
    undefined,
    "Active",
  ]);
  const lastDrill = async () =>
    JSON.parse((await sandbox.get("schedules", "live")).metadata.annotations["pulumi-lifeboat/last-drill"]);
  const last = await eventually(lastDrill, "the drill has ended", 180);
  expect(last).toMatchObject({ passed: true, readySeconds: expect.any(Number) });
  await sandbox.shows(`lifeboat_drill_ready_seconds{schedule="live"} ${last.readySeconds}`);
});
