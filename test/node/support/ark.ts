import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "../../support/runs.js";

function write(path, value) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, JSON.stringify(value));
}

/** Lays core objects out as Ark did, in a new directory store. Ark itself runs on no current Kubernetes. */
export function asArkBackup(name, objects, volumeBackups) {
  const [store, content] = [scratchFolder(), scratchFolder()];
  for (const object of objects) {
    const { namespace, name: objectName } = object.metadata;
    const scope = namespace ? `namespaces/${namespace}` : "cluster";
    write(join(content, "resources", `${object.kind.toLowerCase()}s`, scope, `${objectName}.json`), object);
  }
  write(join(store, name, "ark-backup.json"), {
    apiVersion: "ark.heptio.com/v1",
    kind: "Backup",
    metadata: { name, namespace: "heptio-ark" },
    spec: {},
    status: { version: 1, phase: "Completed", volumeBackups },
  });
  execFileSync("tar", ["-czf", join(store, name, `${name}.tar.gz`), "-C", content, "resources"]);
  return store;
}
