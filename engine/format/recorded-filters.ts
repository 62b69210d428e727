import * as z from "zod";
import { parseJson } from "../base/json.js";
import type { Fields } from "../base/object.js";
import { parseOptions } from "../base/validation.js";
import { type BackupContent, backupContentFields, scopedFilterFields } from "../spec/backup.js";
import { filterFields, type NamespaceLists } from "../spec/filters.js";
import { marks } from "./marks.js";
import type { StoredRecord } from "./record.js";

interface RecordedOptions {
  resourcePolicy?: Fields;
  includedObjects?: string[];
  stated?: NamespaceLists;
  encryption?: { recipients?: string[]; passphrase?: boolean };
}

/** What our annotation adds to a record's spec. */
export function recordedOptions({ metadata }: StoredRecord): RecordedOptions {
  return parseJson(metadata.annotations?.[marks.options] ?? "{}");
}

/** The filters that a backup was made with. Namespaces that were chosen or left out by label are there by name. */
export function recordedFilters(record: StoredRecord): {
  filters: BackupContent;
  /** Velero records only the name of a policy's ConfigMap. */
  lacksPolicy: boolean;
} {
  const names = Object.keys({ ...filterFields, ...scopedFilterFields });
  const filters = Object.fromEntries(names.map((name) => [name, record.spec[name] ?? undefined]));
  const { resourcePolicy: policy, includedObjects } = recordedOptions(record);
  const resourcePolicy = policy && { ...policy, volumePolicies: undefined };
  return {
    filters: parseOptions(z.object(backupContentFields), { ...filters, resourcePolicy, includedObjects }),
    lacksPolicy: Boolean(record.spec.resourcePolicy),
  };
}
