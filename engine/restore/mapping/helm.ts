import { gunzipSync, gzipSync } from "node:zlib";
import { rewriteAt } from "../../base/field-path.js";
import { parseJson, stringifyJson } from "../../base/json.js";
import type { Fields, KubeObject } from "../../base/object.js";
import { limits } from "../../format/limits.js";

export function isHelmRelease(object: KubeObject, resource: string): boolean {
  if (resource === "secrets") return object.type === "helm.sh/release.v1";
  return resource === "configmaps" && object.metadata.labels?.owner === "helm";
}

/** Helm upgrades and uninstalls whatever its stored manifest names, so an unmapped copy would act on the original. */
export function mapHelmRelease(object: KubeObject, resource: string, map: (namespace: string) => string): void {
  if (!isHelmRelease(object, resource)) return;
  const inSecret = resource === "secrets";
  rewriteAt<string>(object, "data.release", (stored) => {
    const packed = Buffer.from(inSecret ? atob(stored) : stored, "base64");
    const release = parseJson<Fields>(
      packed[0] === 0x1f ? gunzipSync(packed, { maxOutputLength: limits.entryBytes }) : packed,
    );
    const before = stringifyJson(release);
    rewriteAt(release, "namespace", map);
    for (const path of ["manifest", "hooks[].manifest"]) {
      rewriteAt<string>(release, path, (manifest) =>
        manifest.replace(/(?<=[\s{,]"?namespace"?:[ \t]{0,8}["']?)[a-z0-9-]+(?=["']?\s*(?:[,}#]|$))/gm, map),
      );
    }
    if (stringifyJson(release) === before) return stored;
    const repacked = gzipSync(stringifyJson(release)).toString("base64");
    return inSecret ? btoa(repacked) : repacked;
  });
}
