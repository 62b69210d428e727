// The fields that the server implements, from which its CRDs derive. Any other is refused by name.
import * as z from "zod";
import { stringifyJson } from "../../base/json.js";
import type { Fields } from "../../base/object.js";
import { parseOptions } from "../../base/validation.js";
import { veleroBackupOptions } from "../../format/record.js";
import { veleroRestoreOptions } from "../../format/restore-record.js";
import { backupFields } from "../../spec/backup.js";
import { restoreFields } from "../../spec/restore.js";
import { awsConfigCheck } from "./aws-config.js";

const text = z.string();
const configMap = z.strictObject({
  apiGroup: text.regex(/^(|core|v1)$/, { error: "must be empty, as for a ConfigMap" }).optional(),
  kind: text.regex(/^configmap$/i, { error: 'must be "configmap"' }).optional(),
  name: text.min(1),
});
const secretKey = optional({ name: text, key: text, optional: z.boolean() });
const providerFields = { provider: text, config: z.record(text, text), credential: secretKey };

const backups = optional({
  ...picked(backupFields, veleroBackupOptions),
  resourcePolicy: configMap,
  defaultVolumesToRestic: z.boolean(),
});

export const specs = {
  backups,
  restores: optional({
    ...picked(restoreFields, veleroRestoreOptions),
    resourceModifier: configMap,
    resourcePolicy: configMap,
    skipDefaultResourceModifier: z.boolean(),
  }),
  schedules: optional({
    schedule: text,
    template: backups,
    paused: z.boolean(),
    skipImmediately: z.boolean(),
    useOwnerReferencesInBackup: z.boolean(),
  }),
  locations: optional({
    ...providerFields,
    objectStorage: optional({ bucket: text, prefix: text, caCert: text, caCertRef: secretKey }),
    default: z.boolean(),
    accessMode: z.enum(["ReadWrite", "ReadOnly"]),
    backupSyncPeriod: text,
    validationFrequency: text,
  }).superRefine(awsConfigCheck("storage")),
  snapshotLocations: optional(providerFields).superRefine(awsConfigCheck("snapshot")),
  deletions: optional({ backupName: text }),
  downloads: optional({ target: optional({ kind: text, name: text }) }),
};

/** The spec without what was left unset. It throws for a field that is not implemented, or has a bad value. */
export function checkedSpec(kind: keyof typeof specs, given: object = {}): Fields {
  const spec = withoutZeroValues(given);
  parseOptions(z.object({ spec: specs[kind] }), { spec });
  return spec;
}

const optionalTexts =
  /^(backupName|backupType|scheduleName|storageLocation|existing\w+Policy|volumeGroupSnapshotLabelKey|accessMode|container|onError)$/;

/** Go clients send `null`, `""` or `0s` for what was left unset. */
export function withoutZeroValues(spec: object): Fields {
  const isUnset = (key: string, value: unknown): boolean =>
    value === null ||
    (value === "" && optionalTexts.test(key)) ||
    (typeof value === "string" && /^(ttl|timeout|[a-zA-Z]+Timeout)$/.test(key) && /^(0s?)?$/.test(value));
  return JSON.parse(stringifyJson(spec), (key, value: unknown) => (isUnset(key, value) ? undefined : value)) as Fields;
}

function optional(shape: z.ZodRawShape): z.ZodObject {
  return z.strictObject(shape).partial();
}

function picked<Shape extends z.ZodRawShape>(shape: Shape, names: readonly (keyof Shape)[]): z.ZodRawShape {
  return Object.fromEntries(Object.entries(shape).filter(([name]) => names.includes(name)));
}
