import { gunzipSync, gzipSync } from "node:zlib";
import { parseDocument } from "yaml";
import { filterAt, rewriteAt, valuesAt } from "../../base/field-path.js";
import { parseJson, stringifyJson } from "../../base/json.js";
import { type Fields, isFields, type KubeObject } from "../../base/object.js";
import { limits } from "../../format/limits.js";

export function isHelmRelease(object: KubeObject, resource: string): boolean {
  if (resource === "secrets") return object.type === "helm.sh/release.v1";
  return resource === "configmaps" && object.metadata.labels?.owner === "helm";
}

/** Helm upgrades and uninstalls whatever its stored manifest names, so an unmapped copy would act on the original. */
export function mapHelmRelease(object: KubeObject, resource: string, map: (namespace: string) => string): void {
  editRelease(object, resource, (release) => {
    rewriteAt(release, "namespace", map);
    for (const path of ["manifest", "hooks[].manifest"]) {
      rewriteAt<string>(release, path, (manifest) =>
        manifest.replace(/(?<=[\s{,]"?namespace"?:[ \t]{0,8}["']?)[a-z0-9-]+(?=["']?\s*(?:[,}#]|$))/gm, map),
      );
    }
  });
}

interface Member {
  apiVersion: string;
  kind: string;
  namespace?: string;
}

/** Takes the objects that have no copy out of a release, and returns their names. */
export function confineHelmRelease(
  object: KubeObject,
  resource: string,
  isCopied: (member: Member) => boolean,
): string[] {
  const dropped = new Set<string>();
  const stays = (text: string): boolean => {
    const outside = membersOf(text).filter(
      ({ apiVersion = "", kind, metadata }) =>
        kind && !isCopied({ apiVersion, kind, namespace: metadata?.namespace || undefined }),
    );
    for (const { kind, metadata } of outside) dropped.add(`the ${kind} ${metadata?.name}`);
    return outside.length === 0;
  };
  editRelease(object, resource, (release) => {
    rewriteAt<string>(release, "manifest", (manifest) =>
      manifest
        .split(/^(?=---)/m)
        .filter(stays)
        .join(""),
    );
    filterAt<{ manifest?: string }>(release, "hooks", ({ manifest = "" }) => stays(manifest));
  });
  return [...dropped].sort();
}

function membersOf(text: string): Partial<KubeObject>[] {
  // Helm's own parser lets keys repeat.
  const document = parseDocument(text, { uniqueKeys: false }).toJS() as Partial<KubeObject> | null;
  return Array.isArray(document?.items) ? valuesAt(document, "items[]") : isFields(document) ? [document] : [];
}

function editRelease(object: KubeObject, resource: string, edit: (release: Fields) => void): void {
  if (!isHelmRelease(object, resource)) return;
  const inSecret = resource === "secrets";
  rewriteAt<string>(object, "data.release", (stored) => {
    const packed = Buffer.from(inSecret ? atob(stored) : stored, "base64");
    const release = parseJson<Fields>(
      packed[0] === 0x1f ? gunzipSync(packed, { maxOutputLength: limits.entryBytes }) : packed,
    );
    const before = stringifyJson(release);
    edit(release);
    if (stringifyJson(release) === before) return stored;
    const repacked = gzipSync(stringifyJson(release)).toString("base64");
    return inSecret ? btoa(repacked) : repacked;
  });
}
