import { writeFileSync } from "node:fs";
import { freePorts, type Workspace } from "./workspace.js";

export interface LabRegistry {
  /** Host and port, as an image reference begins. */
  host: string;
  endpoint: string;
}

/** Starts an image registry on loopback, over plain HTTP and without authentication. */
export async function startRegistry(workspace: Workspace): Promise<LabRegistry> {
  const [port] = await freePorts(1);
  const host = `127.0.0.1:${port}`;
  const endpoint = `http://${host}`;
  const storage = { filesystem: { rootdirectory: workspace.path("registry") }, delete: { enabled: true } };
  writeFileSync(workspace.path("registry.json"), JSON.stringify({ version: "0.1", storage, http: { addr: host } }));
  const server = workspace.start("docker-registry", ["serve", "registry.json"]);
  await server.until(async () => (await fetch(`${endpoint}/v2/`)).ok);
  return { host, endpoint };
}
