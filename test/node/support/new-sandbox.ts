// Free of the test runner, so that the fault campaign can use it too.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { marks } from "../../../engine/format/marks.js";
import { unless } from "../../../engine/kube/api-error.js";
import { endpoints } from "../../../engine/kube/api-kind.js";
import { uniqueName } from "../../support/kube.js";
import { backUp, newS3Store } from "../../support/runs.js";

/** The folders in the driver's `volumes` or `snapshots` that `writeFiles` marked as this namespace's. */
export function driverFolders(kind, namespace) {
  const shelf = join(process.env.LAB_CSI_DIR, kind);
  const ownerOf = (folder) => {
    try {
      return readFileSync(join(folder, "owner"), "utf8").trim();
    } catch {
      return undefined;
    }
  };
  return readdirSync(shelf)
    .map((id) => join(shelf, id))
    .filter((folder) => existsSync(folder) && ownerOf(folder) === namespace);
}

/** One test's own corner of a cluster: namespaces, an engine namespace and a store. */
export function newSandbox(kube, defaults = {}) {
  const engineNamespace = uniqueName("engine");
  const access = { store: newS3Store(), engineNamespace, csiSnapshotTimeout: "5m", ...defaults };
  const namespaces = [engineNamespace];
  const track = (name) => (namespaces.push(name), name);
  return {
    kube,
    access,
    namespaces,
    namespace: async (objects, labels) => track(await kube.namespace("app", objects, labels)),
    /** A name for a namespace that a run will make. */
    newName: (stem = "copy") => track(uniqueName(stem)),
    async backUp(namespace, options = {}) {
      const made = await backUp(namespace, { ...access, ...options });
      const restore = (more = {}) => made.restore({ ...access, store: made.store, ...more });
      const copy = async (more = {}) => {
        const name = track(uniqueName("copy"));
        return { ...(await restore({ namespaceMapping: { [namespace]: name }, ...more })), namespace: name };
      };
      return { ...made, restore, copy, query: { ...access, store: made.store, name: made.name } };
    },
    /** Frees the node and the driver. Deleting the namespaces too would cost more than most tests do. */
    async clear() {
      const kinds = ["apis/apps/v1 statefulsets", "api/v1 pods", "api/v1 persistentvolumeclaims"];
      for (const name of namespaces.slice(1))
        for (const kind of kinds)
          await kube.cluster.api.json({ method: "DELETE", path: `/${kind.replace(" ", `/namespaces/${name}/`)}` });
    },
    leftovers: () => leftoversIn(kube, namespaces),
  };
}

/** All that runs made for their own use in these namespaces, and that is still there. */
export async function leftoversIn(kube, namespaces) {
  const ours = (reference) => namespaces.includes(reference?.namespace);
  const all = async (kind, labelSelector) =>
    (await unless([404], kube.cluster.list(endpoints[kind], { labelSelector }))) ?? [];
  const temporary = ["jobs", "pods", "secrets", "claims", "snapshots", "leases"];
  const marked = (await Promise.all(temporary.map((kind) => all(kind, marks.run)))).flat();
  const [contents, volumes] = [await all("snapshotContents"), await all("volumes")];
  return [
    ...marked.filter(({ metadata }) => ours(metadata)),
    ...contents.filter(
      ({ spec }) => ours(spec.volumeSnapshotRef) && spec.volumeSnapshotRef.name.startsWith("lifeboat-"),
    ),
    ...volumes.filter(({ spec }) => ours(spec.claimRef) && spec.claimRef.name.startsWith("lifeboat-")),
  ].map(({ metadata }) => `${metadata.namespace ?? ""}/${metadata.name}`);
}

export const methods = [
  { method: "a CSI snapshot", options: {}, verdict: "csi-snapshot", moved: false },
  { method: "a moved snapshot", options: { snapshotMoveData: true }, verdict: "csi-snapshot", moved: true },
  { method: "files", options: { defaultVolumesToFsBackup: true }, verdict: "files", moved: true },
];
