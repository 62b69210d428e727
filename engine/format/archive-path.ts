import { type ItemRef, itemRef } from "../base/object.js";
import { namespacePattern } from "../spec/names.js";

const preferredSuffix = "-preferredversion";

export interface ItemPlace {
  ref: ItemRef;
  /** Absent for the unversioned copy. */
  version?: string;
  preferred: boolean;
}

export function itemPath({ ref, version, preferred }: ItemPlace): string {
  const versionFolder = version ? `${version}${preferred ? preferredSuffix : ""}/` : "";
  const scope = ref.namespace ? `namespaces/${ref.namespace}` : "cluster";
  return `resources/${ref.resource}/${versionFolder}${scope}/${ref.name}.json`;
}

const itemPattern =
  /^resources\/([a-z0-9.-]+)\/(?:(?!cluster\/|namespaces\/)([a-z0-9-]+)\/)?(?:cluster|namespaces\/([^/]+))\/([^/]+)\.json$/;

/** Undefined for a path at which no object belongs. */
export function parseItemPath(path: string): ItemPlace | undefined {
  const [, resource, versionFolder, namespace, name] = itemPattern.exec(path) ?? [];
  if (!resource || !name || name === "." || name === ".." || path.length > 2048) return undefined;
  if (namespace !== undefined && !namespacePattern.test(namespace)) return undefined;
  return {
    ref: itemRef(resource, { namespace, name }),
    version: versionFolder?.replace(preferredSuffix, ""),
    preferred: versionFolder?.endsWith(preferredSuffix) ?? true,
  };
}
