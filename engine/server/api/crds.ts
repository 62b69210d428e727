import * as z from "zod";
import { valueAt } from "../../base/field-path.js";
import { type Fields, isFields, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { kinds, type VeleroKind } from "./resources.js";
import { specs } from "./specs.js";

interface Definition {
  spec: z.ZodType;
  shortNames?: string[];
  /** For `kubectl get`: paths by heading. */
  columns?: Record<string, string>;
}

const definitions: Record<keyof typeof kinds, Definition> = {
  backups: { spec: specs.backups, shortNames: ["bak"], columns: { Expires: ".status.expiration" } },
  restores: { spec: specs.restores, shortNames: ["rst"], columns: { Backup: ".spec.backupName" } },
  schedules: {
    spec: specs.schedules,
    shortNames: ["sched"],
    columns: { Schedule: ".spec.schedule", Paused: ".spec.paused", "Last backup": ".status.lastBackup" },
  },
  locations: { spec: specs.locations, shortNames: ["bsl"], columns: { Bucket: ".spec.objectStorage.bucket" } },
  snapshotLocations: { spec: specs.snapshotLocations, shortNames: ["vsl"] },
  deletions: { spec: specs.deletions, shortNames: ["dbr"], columns: { Backup: ".spec.backupName" } },
  downloads: { spec: specs.downloads, shortNames: ["dreq"] },
  statusRequests: { spec: z.unknown(), shortNames: ["ssr"] },
  // Nothing acts on these two. The `velero` command lists them to describe a run.
  podVolumeBackups: { spec: z.unknown() },
  podVolumeRestores: { spec: z.unknown() },
};

/** The CRDs that the server needs. They fix only types and drop no field: the server checks the rest, and says more. */
export function customResourceDefinitions(): KubeObject[] {
  return Object.entries(definitions).map(([key, definition]) => crdOf(kinds[key as keyof typeof kinds], definition));
}

/** Whether a CRD is that of an earlier release, under which the API server drops the fields that it does not know. */
export function isOutdated(crd: KubeObject): boolean {
  const [version] = valueAt<Fields[]>(crd, "spec.versions") ?? [];
  const schema = valueAt<Fields>(version, "schema.openAPIV3Schema");
  // Velero's describe `apiVersion`, and keep our label when they are installed over ours.
  const isOurs = crd.metadata.labels?.[marks.engine] === "true" && !valueAt(schema, "properties.apiVersion");
  return isOurs && !valueAt(schema, "properties.spec.x-kubernetes-preserve-unknown-fields");
}

function crdOf({ kind, plural }: VeleroKind, { spec, shortNames, columns }: Definition): KubeObject {
  const shapeOf = (schema: z.ZodType): Fields =>
    structural(z.toJSONSchema(schema, { io: "input", unrepresentable: "any" }));
  const printed = Object.entries({ Phase: ".status.phase", ...columns });
  const version = {
    name: "v1",
    served: true,
    storage: true,
    // As in Velero there is no status subresource, so that a synced backup is created with its phase and never runs.
    schema: { openAPIV3Schema: { type: "object", properties: { spec: shapeOf(spec), status: shapeOf(z.unknown()) } } },
    additionalPrinterColumns: [
      ...printed.map(([name, jsonPath]) => ({ name, jsonPath, type: "string" })),
      { name: "Age", jsonPath: ".metadata.creationTimestamp", type: "date" },
    ],
  };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.velero.io`, labels: { [marks.engine]: "true" } },
    spec: {
      group: "velero.io",
      scope: "Namespaced",
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), ...(shortNames && { shortNames }) },
      versions: [version],
    },
  };
}

/** Reduces a JSON Schema to the part that Kubernetes takes. */
function structural({ type, items, properties, additionalProperties }: Fields): Fields {
  if (type === "array") return { type, items: structural(isFields(items) ? items : {}) };
  if (type === "object" && isFields(properties)) {
    const known = Object.entries(properties).map(([name, schema]) => [name, structural(schema as Fields)]);
    return { type, properties: Object.fromEntries(known), ...keepsUnknownFields };
  }
  if (type === "object" && isFields(additionalProperties))
    return { type, additionalProperties: structural(additionalProperties) };
  return typeof type === "string" ? { type } : { type: "object", ...keepsUnknownFields };
}

const keepsUnknownFields = { "x-kubernetes-preserve-unknown-fields": true };
