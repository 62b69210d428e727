import * as z from "zod";
import { sha256 } from "../base/digest.js";

export const defaultEngineNamespace = "lifeboat";

/** Shortens a name to a label value the way Velero does, so that its selectors find ours. */
export function labelValue(name: string): string {
  return name.length <= 63 ? name : name.slice(0, 57) + sha256(name).slice(0, 6);
}

/** `name-YYYYMMDDhhmmss`, in UTC, cut to stay a valid run name. */
export function timestamped(name: string, time: Date): string {
  const stem = name.slice(0, maxRunName - 15).replace(/[.-]+$/, "");
  return `${stem}-${time.toISOString().replace(/\D/g, "").slice(0, 14)}`;
}

// Leaves room, within a 255-byte file name, for the longest side file's prefix and suffix.
const maxRunName = 220;
const dnsLabel = "[a-z0-9](?:[-a-z0-9]*[a-z0-9])?";
export const namespacePattern = new RegExp(`^(?=.{1,63}$)${dnsLabel}$`);
export const subdomainPattern = new RegExp(`^(?=.{1,253}$)${dnsLabel}(?:\\.${dnsLabel})*$`);
const labelText = "[A-Za-z0-9](?:[-\\w.]{0,61}[A-Za-z0-9])?";

function nameSchema(what: string, valid: (text: string) => boolean, rule: string): z.ZodString {
  return z.string().refine(valid, { error: (issue) => `${JSON.stringify(issue.input)} is not ${what}; use ${rule}` });
}

export const runNameSchema = nameSchema(
  "a valid name",
  (text) => text.length <= maxRunName && subdomainPattern.test(text),
  `up to ${maxRunName} lower-case letters, digits, "-" and "."`,
);
export const namespaceSchema = nameSchema(
  "a namespace name",
  (text) => namespacePattern.test(text),
  'up to 63 lower-case letters, digits and "-"',
);
export const labelKeySchema = nameSchema(
  "a label key",
  (text) => new RegExp(`^(?:[a-z0-9.-]{1,253}/)?${labelText}$`).test(text),
  'letters, digits, "-", "_" and ".", with an optional prefix such as example.com/',
);
export const labelValueSchema = nameSchema(
  "a label value",
  (text) => new RegExp(`^(?:${labelText})?$`).test(text),
  'up to 63 letters, digits, "-", "_" and "."',
);
export const labelsSchema = z.record(labelKeySchema, labelValueSchema);

/** In the engine's namespace: what `BackupEngine` tells its server. */
export const serverSettingsSecret = { name: "lifeboat-settings", key: "settings.json" };
