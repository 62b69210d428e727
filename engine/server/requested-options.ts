// Turns the spec and annotations of a Backup or Restore into the engine's options.
import * as z from "zod";
import type { Fields, KubeObject } from "../base/object.js";
import { OptionsError } from "../base/problem.js";
import { formatComplaint, validate } from "../base/validation.js";
import { orDocument } from "../base/yaml-document.js";
import { marks } from "../format/marks.js";
import { extraBackupOptions } from "../format/record.js";
import { extraRestoreOptions } from "../format/restore-record.js";
import { readConfigText } from "../kube/config-text.js";
import { serverMarks, type VeleroObject } from "./api/resources.js";
import { newerBackupFields } from "./api/backup-template.js";
import { checkedSpec } from "./api/specs.js";
import type { Context } from "./context.js";

/** Which of the engine's options an object may set. Never the store, a key, a kubeconfig or a plugin. */
export interface OptionNames {
  kind: "backups" | "restores";
  inAnnotation: readonly string[];
  /** In the spec they name a ConfigMap; the engine takes that one's text. */
  inConfigMap: string[];
}

export const backupOptionNames: OptionNames = {
  kind: "backups",
  inAnnotation: [...extraBackupOptions, ...newerBackupFields],
  inConfigMap: ["resourcePolicy"],
};

export const restoreOptionNames: OptionNames = {
  kind: "restores",
  // The CRDs of Velero 1.18 would drop the later ones from a spec, in whole or in part.
  inAnnotation: [
    ...extraRestoreOptions,
    "skipDefaultResourceModifier",
    "existingVolumeDataPolicy",
    "allowExistingVolumeMismatch",
    "uploaderConfig",
  ],
  inConfigMap: ["resourceModifier", "resourcePolicy"],
};

/** Without the ConfigMaps. The engine checks how the values go together, and those of the annotation. */
export function statedOptions(object: VeleroObject<object, object>, names: OptionNames): Fields {
  const { defaultVolumesToRestic, ...spec } = checkedSpec(names.kind, object.spec);
  const schema = z.strictObject(Object.fromEntries(names.inAnnotation.map((name) => [name, z.unknown().optional()])));
  const extras = readAnnotation(object, serverMarks.extraOptions, schema);
  const twice = names.inConfigMap.find((name) => spec[name] && extras?.[name]);
  if (twice) throw new OptionsError(`spec.${twice}: is also in the annotation ${serverMarks.extraOptions}; give one`);
  return {
    ...(defaultVolumesToRestic === true && { defaultVolumesToFsBackup: true }),
    ...Object.fromEntries(Object.entries(spec).filter(([name]) => !names.inConfigMap.includes(name))),
    ...extras,
  };
}

/** The text of a ConfigMap in the server's namespace, which `option` names. */
export async function configMapText({ cluster, settings }: Context, option: string, name: string): Promise<string> {
  const text = await readConfigText(cluster, settings.namespace, name);
  if (text === undefined) throw new OptionsError(`${option}: there is no ConfigMap named ${name}`);
  return text;
}

/** Adds to `statedOptions` the ConfigMaps that the spec names, and the marks that the stored record gets. */
export async function requestedOptions(
  context: Context,
  object: VeleroObject<object, object>,
  names: OptionNames,
): Promise<Fields> {
  const { name, uid, labels, annotations = {} } = object.metadata;
  const options = statedOptions(object, names);
  for (const option of names.inConfigMap) {
    const configMap = (object.spec?.[option] as { name: string } | null | undefined)?.name;
    if (configMap) options[option] = await configMapText(context, option, configMap);
  }
  // A record is never encrypted, and these two repeat hook commands and patches.
  const recorded = Object.entries(annotations).filter(
    ([key]) => key !== marks.lastApplied && key !== serverMarks.extraOptions,
  );
  return {
    ...options,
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
