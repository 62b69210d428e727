// AWS's shared credentials file, which is what a location's `credential` Secret holds.
import { remember } from "../../base/collections.js";
import { OptionsError } from "../../base/problem.js";
import { cleanText } from "../../base/text-file.js";
import type { AwsAccess } from "../../spec/store.js";

type Profile = Map<string, string>;
type Role = NonNullable<NonNullable<AwsAccess["assumeRole"]>["via"]>[number];

// Each needs a program, a browser or a person. To ignore one would use another identity than was asked for.
const unsupportedKeys = ["credential_process", "sso_session", "sso_start_url", "mfa_serial"];

export function formatCredentialsFile({ credentials, roleArn, assumeRole = {} }: AwsAccess): string {
  const { via = [], ...last } = assumeRole;
  const roles: Partial<Role>[] = [...via, { ...last, roleArn }];
  const nameOf = (index: number): string => (index === via.length ? "default" : `step-${index + 1}`);
  const keys = {
    aws_access_key_id: credentials?.accessKeyId,
    aws_secret_access_key: credentials?.secretAccessKey,
    aws_session_token: credentials?.sessionToken,
  };
  const sections = roles.flatMap((role, index) => {
    const entries = Object.entries({
      ...(index === 0 ? keys : { source_profile: nameOf(index - 1) }),
      role_arn: role.roleArn,
      external_id: role.externalId,
      role_session_name: role.sessionName,
      web_identity_token_file: role.webIdentityTokenFile,
    });
    return [`[${nameOf(index)}]`, ...entries.flatMap(([key, value]) => (value ? `${key}=${value}` : []))];
  });
  return [...sections, ""].join("\n");
}

/** Follows one profile to its keys and roles. General INI readers would cut a secret key at a `#` or `;`. */
export function parseCredentialsFile(text: string, profile = "default"): AwsAccess {
  const chain = chainOf(profilesIn(text), profile);
  const roles = chain.flatMap((values) => roleOf(values) ?? []).reverse();
  const credentials = chain.map(keysOf).at(-1);
  if (!credentials && !roleOf(chain.at(-1))) {
    const last = chain.at(-2)?.get("source_profile") ?? profile;
    const message = `the credentials file has no keys and no role under [${last}]`;
    throw new OptionsError(message, "Give aws_access_key_id and aws_secret_access_key, or role_arn.");
  }
  const { roleArn, ...session } = roles.pop() ?? {};
  const assumeRole = { ...session, via: roles.length > 0 ? roles : undefined };
  return { credentials, roleArn, assumeRole: Object.values(assumeRole).some(Boolean) ? assumeRole : undefined };
}

/** The profile, then the one that it takes its credentials from, and so on. */
function chainOf(profiles: Map<string, Profile>, name: string, seen: string[] = []): Profile[] {
  const values = profiles.get(name) ?? new Map<string, string>();
  const unsupported = unsupportedKeys.find((key) => values.has(key));
  if (unsupported)
    throw new OptionsError(`the credentials file has ${unsupported} under [${name}], which a server cannot use`);
  const source = values.has("role_arn") ? values.get("source_profile") : undefined;
  // A profile may name itself, for the keys that it holds.
  if (source === undefined || (source === name && keysOf(values))) return [values];
  if (source === name || seen.includes(source))
    throw new OptionsError(`the credentials file's source_profile leads in a circle, at [${name}]`);
  return [values, ...chainOf(profiles, source, [...seen, name])];
}

function keysOf(values: Profile): AwsAccess["credentials"] {
  const [accessKeyId, secretAccessKey] = [values.get("aws_access_key_id"), values.get("aws_secret_access_key")];
  if (!accessKeyId || !secretAccessKey) return undefined;
  return { accessKeyId, secretAccessKey, sessionToken: values.get("aws_session_token") };
}

function roleOf(values: Profile | undefined): Role | undefined {
  const roleArn = values?.get("role_arn");
  if (!values || !roleArn) return undefined;
  return {
    roleArn,
    externalId: values.get("external_id"),
    sessionName: values.get("role_session_name"),
    webIdentityTokenFile: values.get("web_identity_token_file"),
  };
}

function profilesIn(text: string): Map<string, Profile> {
  const profiles = new Map<string, Profile>();
  let section = "";
  for (const line of cleanText(text).split("\n")) {
    section = /^\s*\[\s*(?:profile\s+)?(.*?)\s*\]/.exec(line)?.[1] ?? section;
    const [, key, value = ""] = /^\s*(\w+)\s*=\s*(.*?)\s*$/.exec(line) ?? [];
    if (key && value)
      remember(profiles, section, (): Profile => new Map()).set(key.toLowerCase(), value.replace(/^"(.*)"$/, "$1"));
  }
  return profiles;
}
