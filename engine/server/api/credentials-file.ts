// AWS's shared credentials file, which is what a location's `credential` Secret holds.
import { OptionsError } from "../../base/problem.js";
import { cleanText } from "../../base/text-file.js";
import type { AwsAccess } from "../../spec/store.js";

export function formatCredentialsFile({ credentials, roleArn }: AwsAccess): string {
  const entries = Object.entries({
    aws_access_key_id: credentials?.accessKeyId,
    aws_secret_access_key: credentials?.secretAccessKey,
    aws_session_token: credentials?.sessionToken,
    role_arn: roleArn,
  });
  return ["[default]", ...entries.flatMap(([key, value]) => (value ? `${key}=${value}` : [])), ""].join("\n");
}

/** Reads one profile's keys and role. General INI readers would cut a secret key at a `#` or `;`. */
export function parseCredentialsFile(text: string, profile = "default"): AwsAccess {
  const values = sectionOf(text, profile);
  const [accessKeyId, secretAccessKey] = [values.get("aws_access_key_id"), values.get("aws_secret_access_key")];
  const roleArn = values.get("role_arn");
  if (accessKeyId && secretAccessKey) {
    return { credentials: { accessKeyId, secretAccessKey, sessionToken: values.get("aws_session_token") }, roleArn };
  }
  if (roleArn) return { roleArn };
  const message = `the credentials file has no keys and no role under [${profile}]`;
  throw new OptionsError(message, "Give aws_access_key_id and aws_secret_access_key, or role_arn.");
}

function sectionOf(text: string, profile: string): Map<string, string> {
  const values = new Map<string, string>();
  let section: string | undefined;
  for (const line of cleanText(text).split("\n")) {
    section = /^\s*\[\s*(?:profile\s+)?(.*?)\s*\]/.exec(line)?.[1] ?? section;
    const [, key, value = ""] = /^\s*(\w+)\s*=\s*(.*?)\s*$/.exec(line) ?? [];
    if (key && section === profile) values.set(key.toLowerCase(), value.replace(/^"(.*)"$/, "$1"));
  }
  return values;
}
