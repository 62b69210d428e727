import { afterAll, beforeAll, expect, test } from "vitest";
import { encodeLedger, ledgerLabel, readLedger } from "../../../engine/volumes/cleanup/ledger.js";
import { connect } from "../../support/kube.js";
import { secret } from "../../support/objects.js";
import { backUp } from "../../support/runs.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const ledger = (name, data) => ({
  apiVersion: "v1",
  kind: "Secret",
  metadata: { name, labels: { [ledgerLabel]: "true" } },
  data,
});
const abandoned = (pending) => ({ state: encodeLedger({ process: { pid: 1 }, abandoned: true, pending }) });

test("damaged ledgers are named and left, and hold up neither the run nor the recovery of others", async () => {
  const damaged = {
    empty: {},
    "not-gzip": { state: btoa("text") },
    "not-a-ledger": { state: encodeLedger(null) },
    "null-entry": abandoned([null]),
  };
  const engineNamespace = await kube.namespace("engine", [secret("mover")]);
  const newer = { type: "of-a-newer-release", name: "x", more: 1 };
  await kube.create(engineNamespace, [
    ...Object.entries(damaged).map(([name, data]) => ledger(name, data)),
    ledger("sound", abandoned([{ type: "job", namespace: engineNamespace, name: "mover" }, newer])),
  ]);
  const { phase, warnings } = await backUp(await kube.namespace("app"), { engineNamespace });
  expect(phase).toBe("Completed");
  for (const name of Object.keys(damaged)) expect(JSON.stringify(warnings)).toContain(`${engineNamespace}/${name},`);
  expect(await kube.names("secrets", engineNamespace)).toEqual([...Object.keys(damaged), "sound"].sort());
  expect(readLedger(await kube.get("secrets", engineNamespace, "sound")).pending).toEqual([newer]);
});
