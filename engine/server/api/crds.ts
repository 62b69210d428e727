import * as z from "zod";
import { type Fields, isFields, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { veleroBackupOptions } from "../../format/record.js";
import { veleroRestoreOptions } from "../../format/restore-record.js";
import { backupFields } from "../../spec/backup.js";
import { restoreFields } from "../../spec/restore.js";
import { kinds, type VeleroKind } from "./resources.js";

const text = z.string();
const reference = z.object({ apiGroup: text, kind: text, name: text });
const secretKey = z.object({ name: text, key: text, optional: z.boolean() });
const providerFields = { provider: text, config: z.record(text, text), credential: secretKey };

const backupSpec = z.object({
  ...picked(backupFields, veleroBackupOptions),
  resourcePolicy: reference,
  defaultVolumesToRestic: z.boolean(),
});

const locationSpec = z.object({
  ...providerFields,
  objectStorage: z.object({ bucket: text, prefix: text, caCert: text, caCertRef: secretKey }),
  default: z.boolean(),
  accessMode: text,
  backupSyncPeriod: text,
  validationFrequency: text,
});

const scheduleSpec = z.object({
  schedule: text,
  template: backupSpec,
  paused: z.boolean(),
  skipImmediately: z.boolean(),
  useOwnerReferencesInBackup: z.boolean(),
});

interface Definition {
  spec: z.ZodType;
  shortNames?: string[];
  /** For `kubectl get`: paths by heading. */
  columns?: Record<string, string>;
}

const definitions: Record<keyof typeof kinds, Definition> = {
  backups: { spec: backupSpec, columns: { Expires: ".status.expiration" } },
  restores: {
    spec: z.object({ ...picked(restoreFields, veleroRestoreOptions), resourceModifier: reference }),
    columns: { Backup: ".spec.backupName" },
  },
  schedules: {
    spec: scheduleSpec,
    columns: { Schedule: ".spec.schedule", Paused: ".spec.paused", "Last backup": ".status.lastBackup" },
  },
  locations: { spec: locationSpec, shortNames: ["bsl"], columns: { Bucket: ".spec.objectStorage.bucket" } },
  snapshotLocations: { spec: z.object(providerFields), shortNames: ["vsl"] },
  deletions: { spec: z.object({ backupName: text }), columns: { Backup: ".spec.backupName" } },
  downloads: { spec: z.object({ target: z.object({ kind: text, name: text }) }) },
  statusRequests: { spec: z.unknown(), shortNames: ["ssr"] },
  // Nothing acts on these two. The `velero` command lists them to describe a run.
  podVolumeBackups: { spec: z.unknown() },
  podVolumeRestores: { spec: z.unknown() },
};

/** The CRDs that the server needs. They fix only types: the server checks values, and says more about a bad one. */
export function customResourceDefinitions(): KubeObject[] {
  return Object.entries(definitions).map(([key, definition]) => crdOf(kinds[key as keyof typeof kinds], definition));
}

function crdOf({ kind, plural }: VeleroKind, { spec, shortNames, columns }: Definition): KubeObject {
  const shape = z.object({ spec, status: z.unknown() });
  const printed = Object.entries({ Phase: ".status.phase", ...columns });
  const version = {
    name: "v1",
    served: true,
    storage: true,
    // As in Velero there is no status subresource, so that a synced backup is created with its phase and never runs.
    schema: { openAPIV3Schema: structural(z.toJSONSchema(shape, { io: "input", unrepresentable: "any" })) },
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
  const isOpen = isFields(additionalProperties);
  if (type === "array") return { type, items: structural(isFields(items) ? items : {}) };
  if (type === "object" && isFields(properties)) {
    const known = Object.entries(properties).map(([name, schema]) => [name, structural(schema as Fields)]);
    return { type, properties: Object.fromEntries(known), ...(isOpen && keepsUnknownFields) };
  }
  if (type === "object" && isOpen) return { type, additionalProperties: structural(additionalProperties) };
  return typeof type === "string" ? { type } : { type: "object", ...keepsUnknownFields };
}

const keepsUnknownFields = { "x-kubernetes-preserve-unknown-fields": true };

function picked<Shape extends z.ZodRawShape>(shape: Shape, names: readonly (keyof Shape)[]): z.ZodRawShape {
  return Object.fromEntries(Object.entries(shape).filter(([name]) => names.includes(name)));
}
