import { rewriteAt, valuesAt } from "../../base/field-path.js";
import { parseJson, stringifyJson } from "../../base/json.js";
import { isFields, type KubeObject, own } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import type { LabelSelector } from "../../spec/selector.js";
import { mapHelmRelease } from "./helm.js";
import { namespaceReferences } from "./references.js";

const nameLabel = "kubernetes.io/metadata.name";

/** Moves an object to its new namespace, with every reference that Kubernetes or Helm defines. */
export function mapNamespaces(object: KubeObject, resource: string, mapping: Record<string, string> | undefined): void {
  if (!mapping) return;
  const map = (name: string): string => own(mapping, name) ?? name;
  const { metadata } = object;
  const { names = [], selectors = [], principals = [], hosts = [] } = namespaceReferences.get(resource) ?? {};

  if (resource === "namespaces") metadata.name = map(metadata.name);
  for (const path of ["metadata.namespace", ...names]) rewriteAt(object, path, map);
  for (const selector of selectors.flatMap((path) => valuesAt<LabelSelector>(object, path))) mapSelector(selector, map);
  for (const path of principals) {
    rewriteAt<string>(object, path, (name) => name.replace(/(?<=^system:serviceaccounts?:)[^:]+/, map));
  }
  for (const path of hosts) rewriteAt<string>(object, path, (host) => host.replace(/(?<=\.)[^.]+(?=\.svc(\.|$))/, map));
  if (resource === "storageclasses.storage.k8s.io")
    mapValues(object.parameters, (key) => key.endsWith("-secret-namespace"), map);

  mapValues(metadata.annotations, (key) => key === "meta.helm.sh/release-namespace", map);
  mapHelmRelease(object, resource, map);
  // kubectl works out what to remove from this, and refuses to move an object between namespaces.
  mapValues(
    metadata.annotations,
    (key) => key === marks.lastApplied,
    (text) => mapApplied(text, resource, mapping),
  );
}

function mapValues(record: unknown, applies: (key: string) => boolean, map: (value: string) => string): void {
  if (!isFields(record)) return;
  for (const [key, value] of Object.entries(record))
    if (applies(key) && typeof value === "string") record[key] = map(value);
}

function mapSelector({ matchLabels, matchExpressions = [] }: LabelSelector, map: (name: string) => string): void {
  mapValues(matchLabels, (key) => key === nameLabel, map);
  for (const requirement of matchExpressions)
    if (requirement.key === nameLabel) requirement.values &&= requirement.values.map(map);
}

function mapApplied(text: string, resource: string, mapping: Record<string, string>): string {
  try {
    const applied = parseJson<KubeObject>(text);
    const before = stringifyJson(applied);
    mapNamespaces(applied, resource, mapping);
    return stringifyJson(applied) === before ? text : `${stringifyJson(applied)}\n`;
  } catch {
    return text;
  }
}
