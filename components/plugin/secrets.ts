// Pulumi wraps a secret wherever it stands in a value. The providers get plain values.
import { type Fields, isFields } from "../../engine/base/object.js";

const signatureKey = "4dabf18193072939515e22adb298388d";
const secretSignature = "1b47061264138c4ac30d75fd1eb44270";

function isSecret(value: unknown): value is { value: unknown } {
  return isFields(value) && value[signatureKey] === secretSignature;
}

function holdsSecret(value: unknown): boolean {
  return isSecret(value) || (typeof value === "object" && value !== null && Object.values(value).some(holdsSecret));
}

export function revealed<T = Fields>(value: unknown): T {
  if (isSecret(value)) return revealed(value.value);
  if (Array.isArray(value)) return value.map(revealed) as T;
  if (!isFields(value)) return value as T;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, revealed(field)])) as T;
}

/** The properties that are secret, or have a secret somewhere inside. */
export function secretKeysOf(fields: Fields): string[] {
  return Object.keys(fields).filter((key) => holdsSecret(fields[key]));
}

export function concealed(fields: Fields, secretKeys: string[]): Fields {
  const conceal = (key: string, value: unknown): unknown =>
    secretKeys.includes(key) && value != null ? { [signatureKey]: secretSignature, value } : value;
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, conceal(key, value)]));
}

/** A complaint may quote the value at fault. */
export function withoutQuotesOf(secret: unknown, text: string): string {
  if (typeof secret === "string") return text.replaceAll(JSON.stringify(secret), "[secret]");
  if (typeof secret !== "object" || secret === null) return text;
  return Object.values(secret).reduce<string>((rest, part) => withoutQuotesOf(part, rest), text);
}
