import * as z from "zod";
import { parseJson } from "../base/json.js";
import type { Fields } from "../base/object.js";
import { parseOptions } from "../base/validation.js";
import { type BackupContent, backupContentFields, scopedFilterFields } from "../spec/backup.js";
import { filterFields, type NamespaceLists } from "../spec/filters.js";
import { marks } from "./marks.js";
import type { StoredRecord } from "./record.js";

/** What our annotation adds to the filters in a record's spec. */
export function recordedOptions({ metadata }: StoredRecord): { resourcePolicy?: Fields; stated?: NamespaceLists } {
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
  const { resourcePolicy: policy } = recordedOptions(record);
  const resourcePolicy = policy && { ...policy, volumePolicies: undefined };
  return {
    filters: parseOptions(z.object(backupContentFields), { ...filters, resourcePolicy }),
    lacksPolicy: Boolean(record.spec.resourcePolicy),
  };
}
