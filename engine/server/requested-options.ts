// Turns the spec and annotations of a Backup or Restore into the engine's options.
import * as z from "zod";
import { stringifyJson } from "../base/json.js";
import type { Fields, KubeObject } from "../base/object.js";
import { OptionsError } from "../base/problem.js";
import { formatComplaint, validate } from "../base/validation.js";
import { orDocument } from "../base/yaml-document.js";
import { marks } from "../format/marks.js";
import { extraBackupOptions, veleroBackupOptions } from "../format/record.js";
import { extraRestoreOptions, veleroRestoreOptions } from "../format/restore-record.js";
import { readConfigText } from "../kube/config-text.js";
import { serverMarks, type VeleroObject } from "./api/resources.js";
import type { Context } from "./context.js";

/** Which of the engine's options an object may set. Never the store, a key, a kubeconfig or a plugin. */
export interface OptionNames {
  inSpec: readonly string[];
  inAnnotation: readonly string[];
  /** In the spec it names a ConfigMap; the engine takes that one's text. */
  inConfigMap: string;
}

export const backupOptionNames: OptionNames = {
  inSpec: veleroBackupOptions,
  inAnnotation: extraBackupOptions,
  inConfigMap: "resourcePolicy",
};

export const restoreOptionNames: OptionNames = {
  inSpec: veleroRestoreOptions,
  inAnnotation: extraRestoreOptions,
  inConfigMap: "resourceModifier",
};

/** The values are not yet checked: the engine does that. */
export function statedOptions(object: VeleroObject<object, object>, names: OptionNames): Fields {
  const spec = withoutZeroValues(object.spec ?? {});
  const extras = z.strictObject(Object.fromEntries(names.inAnnotation.map((name) => [name, z.unknown().optional()])));
  return {
    ...Object.fromEntries(Object.entries(spec).filter(([name]) => names.inSpec.includes(name))),
    ...readAnnotation(object, serverMarks.extraOptions, extras),
  };
}

/** Adds to `statedOptions` the ConfigMap that the spec names, and the marks that the stored record gets. */
export async function requestedOptions(
  context: Context,
  object: VeleroObject<object, object>,
  names: OptionNames,
): Promise<Fields> {
  const { name, uid, labels, annotations = {} } = object.metadata;
  const configMap = (object.spec?.[names.inConfigMap] as { name?: string } | undefined)?.name;
  const text = configMap && (await readConfigText(context.cluster, context.settings.namespace, configMap));
  if (configMap && text === undefined)
    throw new OptionsError(`${names.inConfigMap}: there is no ConfigMap named ${configMap}`);
  // A record is never encrypted, and these two repeat hook commands and patches.
  const recorded = Object.entries(annotations).filter(
    ([key]) => key !== marks.lastApplied && key !== serverMarks.extraOptions,
  );
  return {
    ...statedOptions(object, names),
    ...(configMap && { [names.inConfigMap]: text }),
    name,
    labels,
    annotations: { ...Object.fromEntries(recorded), [serverMarks.request]: uid },
  };
}

/** The JSON or YAML in an annotation. */
export function readAnnotation<S extends z.ZodType>(
  object: KubeObject,
  key: string,
  schema: S,
): z.output<S> | undefined {
  const result = validate(orDocument(schema).optional(), object.metadata.annotations?.[key]);
  if (!result.complaints) return result.value;
  throw new OptionsError(`the annotation ${key}: ${result.complaints.map(formatComplaint).join("; ")}`);
}

const optionalTexts =
  /^(backupName|scheduleName|storageLocation|existingResourcePolicy|volumeGroupSnapshotLabelKey|container|onError)$/;

/** Go clients send `null`, `""` or `0s` for what was left unset. */
function withoutZeroValues(spec: object): Fields {
  const isUnset = (key: string, value: unknown): boolean =>
    value === null ||
    (value === "" && optionalTexts.test(key)) ||
    (typeof value === "string" && /^(ttl|timeout|[a-zA-Z]+Timeout)$/.test(key) && /^(0s?)?$/.test(value));
  return JSON.parse(stringifyJson(spec), (key, value: unknown) => (isUnset(key, value) ? undefined : value)) as Fields;
}
