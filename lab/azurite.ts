import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { ensureNpmPackage } from "./npm-package.js";
import { freePorts, type Workspace } from "./workspace.js";

const account = "lab";
const container = "lifeboat";

/** The program of Azurite's blob service. */
export function ensureAzurite(): string {
  return join(ensureNpmPackage("azurite"), "azurite-blob");
}

/** Starts Azure's emulator with one container and a made-up key, and returns the variables that lead to it. */
export async function startAzurite(workspace: Workspace, host = "127.0.0.1"): Promise<Record<string, string>> {
  const [port] = await freePorts(1);
  const endpoint = `http://${host}:${port}/${account}`;
  const key = randomBytes(32).toString("base64");
  const flags = ["--blobHost", host, "--blobPort", String(port), "--inMemoryPersistence"];
  const server = workspace.start(
    ensureAzurite(),
    [...flags, "--silent", "--skipApiVersionCheck", "--disableTelemetry"],
    {
      AZURITE_ACCOUNTS: `${account}:${key}`,
    },
  );
  await server.until(async () => (await fetch(endpoint)).status > 0);

  // Not at the top, since most labs would load it for nothing.
  const { BlobServiceClient, StorageSharedKeyCredential } = await import("@azure/storage-blob");
  await new BlobServiceClient(endpoint, new StorageSharedKeyCredential(account, key)).createContainer(container);
  return {
    LIFEBOAT_STORE: `azblob://${container}/lab?account=${account}&endpoint=${endpoint}`,
    AZURE_STORAGE_ACCOUNT: account,
    AZURE_STORAGE_KEY: key,
  };
}
