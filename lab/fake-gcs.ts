import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { lazy } from "../engine/base/collections.js";
import { ensurePrograms } from "./build.js";
import { freePorts, type Workspace } from "./workspace.js";

const bucket = "lifeboat";
const privateKey = lazy(() => generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey);

/** Starts an emulator of Google Cloud Storage with one bucket, and returns the variables that lead to it. */
export async function startFakeGcs(workspace: Workspace, host = "127.0.0.1"): Promise<Record<string, string>> {
  const [port] = await freePorts(1);
  const endpoint = `http://${host}:${port}`;
  const address = [`-host=${host}`, `-port=${port}`, `-public-host=${host}`, `-external-url=${endpoint}`];
  const program = join(ensurePrograms(["fake-gcs-server"]), "fake-gcs-server");
  const server = workspace.start(program, [...address, "-scheme=http", "-backend=memory", "-log-level=error"]);
  const creation = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ name: bucket }),
  };
  await server.until(async () => (await fetch(`${endpoint}/storage/v1/b`, creation)).ok);

  writeFileSync(workspace.path("google-key.json"), madeUpGoogleKey(endpoint));
  return {
    LIFEBOAT_STORE: `gs://${bucket}/lab?endpoint=${endpoint}`,
    GOOGLE_APPLICATION_CREDENTIALS: workspace.path("google-key.json"),
  };
}

/** The emulator checks no key, but without one Google's libraries look for a metadata service. */
export function madeUpGoogleKey(endpoint: string): string {
  return JSON.stringify({
    type: "service_account",
    project_id: "lab",
    private_key_id: "lab",
    private_key: privateKey().export({ type: "pkcs8", format: "pem" }),
    client_email: "lab@lab.invalid",
    token_uri: `${endpoint}/token`,
  });
}
