// A report is meant to be pasted into a bug report, and quotes what stores, drivers and movers have said.
import type { Fields } from "../../base/object.js";

const secretName =
  /secret|token|password|passphrase|identities|signingKey|accessKey|access_key|account_?key|storage_key/i;
const patterns = [
  /\b(AKIA|ASIA)[A-Z0-9]{16}\b/g,
  /AGE-SECRET-KEY-[A-Z0-9-]+/g,
  /\beyJ[\w-]{8,}\.[\w-]+\.[\w-]*/g,
  /(?<=:\/\/)[^\s/@:]+:[^\s/@]+(?=@)/g,
  /(?<=\b(Signature|Credential|Security-Token|sig)=)[^\s&,"]+/gi,
  // It tells whoever may decode it the caller's policies.
  /(?<=Encoded authorization failure message: )[\w-]+/g,
];
// Anything shorter would be found in ordinary words.
const shortestSecret = 6;

/** The values in options or an environment whose names say that they are secret. */
export function secretsIn(value: unknown, isSecret = false): string[] {
  if (typeof value === "string") return isSecret && value.length >= shortestSecret ? [value] : [];
  if (typeof value !== "object" || value === null) return [];
  return Object.entries(value as Fields).flatMap(([name, child]) =>
    secretsIn(child, isSecret || (secretName.test(name) && !/file$|^imagePullSecrets$/i.test(name))),
  );
}

/** A copy in whose texts `secrets`, and all that looks like one, is struck out. */
export function redacted<T>(report: T, secrets: string[]): T {
  const strike = (text: string): string =>
    [...secrets, ...patterns].reduce<string>((rest, secret) => rest.replaceAll(secret, "[redacted]"), text);
  return JSON.parse(JSON.stringify(report), (key, value: unknown) =>
    typeof value === "string" && ["message", "remedy", "summary", "reason"].includes(key) ? strike(value) : value,
  ) as T;
}
