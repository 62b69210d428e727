import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { run, scratchFolder } from "../../support/runs.js";

/** Where the lab's S3 server keeps a store's files. */
export function folderOf(store) {
  const { hostname, pathname } = new URL(store);
  return join(process.env.LAB_LOG_DIR, "s3", hostname, pathname);
}

export function repositoryFiles(store, namespace) {
  const folder = join(folderOf(store), "kopia", namespace);
  return readdirSync(folder).map((name) => ({
    path: join(folder, name),
    name,
    size: statSync(join(folder, name)).size,
  }));
}

export async function generatedPassword({ kube, access }) {
  const { data } = await kube.get("secrets", access.engineNamespace, "velero-repo-credentials");
  return atob(data["repository-password"]);
}

/** Connects the stock binary to a namespace's repository as its manual says, and returns a way to run it. */
export async function stockKopia(store, namespace, password, verb = "connect") {
  const home = scratchFolder();
  const env = { HOME: home, KOPIA_PASSWORD: password, KOPIA_CHECK_FOR_UPDATES: "false" };
  const kopia = async (...args) => {
    const { code, stdout, stderr } = await run("kopia", args, { env });
    if (code !== 0) throw new Error(stderr);
    return stdout;
  };
  const url = new URL(store);
  await kopia(
    ...["repository", verb, "s3", `--bucket=${url.hostname}`, `--prefix=${url.pathname.slice(1)}/kopia/${namespace}/`],
    ...[`--endpoint=${new URL(url.searchParams.get("endpoint")).host}`, "--disable-tls"],
  );
  return kopia;
}

/** Those of files, without the attributes that go with each. */
export const ofFiles = (snapshots) =>
  snapshots.filter(({ source }) => !source.path.startsWith("/lifeboat-attributes/"));

export async function kopiaSnapshots(sandbox, namespace) {
  const kopia = await stockKopia(sandbox.access.store, namespace, await generatedPassword(sandbox));
  return JSON.parse(await kopia("snapshot", "list", "--all", "--json"));
}
