// The volume policies and the resource modifier that the server's settings add to its runs.
import * as z from "zod";
import type { Fields } from "../base/object.js";
import { formatProblem, OptionsError } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { modifiersSchema } from "../spec/modifiers.js";
import { resourcePolicySchema } from "../spec/policy.js";
import { type RestoreObject, serverMarks } from "./api/resources.js";
import type { Context } from "./context.js";
import { subjectOf } from "./objects.js";
import { configMapText } from "./requested-options.js";

/** A backup's options, with the server's volume policies after its own. */
export async function withGlobalVolumePolicies(context: Context, options: Fields): Promise<Fields> {
  const global = await readSetting(context, "globalBackupVolumePoliciesConfigMap", resourcePolicySchema);
  if (!global?.volumePolicies?.length) return options;
  const { resourcePolicy: own } = parseOptions(z.object({ resourcePolicy: resourcePolicySchema.optional() }), options);
  const volumePolicies = [...(own?.volumePolicies ?? []), ...global.volumePolicies];
  return { ...options, resourcePolicy: { ...own, volumePolicies } };
}

/** A restore's options, with the server's modifier if it has none. As in Velero, a broken one holds up no recovery. */
export async function withDefaultModifier(context: Context, object: RestoreObject, requested: Fields): Promise<Fields> {
  const { skipDefaultResourceModifier, ...options } = parseOptions(
    z.looseObject({ skipDefaultResourceModifier: z.boolean().optional() }),
    requested,
  );
  if (skipDefaultResourceModifier || options.resourceModifier) return options;
  try {
    const modifier = await readSetting(context, "defaultResourceModifierConfigMap", modifiersSchema);
    const resourceModifierRules = modifier?.resourceModifierRules.map((rule) => ({ ...rule, optional: true }));
    return resourceModifierRules ? { ...options, resourceModifier: { resourceModifierRules } } : options;
  } catch (error) {
    if (!(error instanceof OptionsError)) throw error;
    const message = `it runs without the default modifier: ${formatProblem(error.problem)}`;
    context.emit({ type: "warning", subject: subjectOf(object), problem: { code: "modifier-unusable", message } });
    return { ...options, annotations: { ...(options.annotations as Fields), [serverMarks.modifierFailure]: message } };
  }
}

async function readSetting<S extends z.ZodType>(
  context: Context,
  setting: "globalBackupVolumePoliciesConfigMap" | "defaultResourceModifierConfigMap",
  schema: S,
): Promise<z.output<S> | undefined> {
  const name = context.settings[setting];
  if (!name) return undefined;
  const text = await configMapText(context, setting, name);
  return (parseOptions(z.object({ [setting]: schema }), { [setting]: text }) as Record<string, z.output<S>>)[setting];
}
