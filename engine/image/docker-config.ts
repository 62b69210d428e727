import { execFile } from "node:child_process";
import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import * as z from "zod";
import { LifeboatError, messageOf } from "../base/problem.js";
import { canonicalHost, dockerHub } from "./reference.js";

/** A password, or a token that the registry's token service exchanges for access. */
export type Login = { username: string; password: string } | { identityToken: string };

const optionalText = z.string().optional();
const entrySchema = z.object({
  auth: optionalText,
  username: optionalText,
  password: optionalText,
  identitytoken: optionalText,
});
const configSchema = z.object({
  auths: z.record(z.string(), entrySchema).nullish(),
  credsStore: optionalText,
  credHelpers: z.record(z.string(), z.string()).nullish(),
});
const helperAnswerSchema = z.object({ Username: z.string(), Secret: z.string() });

/** The login that `docker` would use: the registry's own helper, the general one, or the configuration file's. */
export async function dockerLogin(registry: string, signal?: AbortSignal): Promise<Login | undefined> {
  const config = await readConfig();
  const helper = entryFor(registry, config.credHelpers) ?? config.credsStore;
  const fromHelper = helper ? await askHelper(`docker-credential-${helper}`, registry, signal) : undefined;
  return fromHelper ?? loginOf(entryFor(registry, config.auths) ?? {});
}

async function readConfig(): Promise<z.output<typeof configSchema>> {
  const path = join(process.env.DOCKER_CONFIG || join(homedir(), ".docker"), "config.json");
  try {
    return configSchema.parse(JSON.parse((await readFile(path, "utf8")).trim() || "{}"));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") return {};
    // A parser's message would quote the file, which holds passwords.
    throw credentialsError(`cannot read ${path} (${code ?? "it is malformed"})`, "Correct or remove it.");
  }
}

/** Keys are hosts or, from older clients, URLs. */
function entryFor<T>(registry: string, entries: Record<string, T> | null | undefined): T | undefined {
  const hostOf = (key: string): string => canonicalHost(key.replace(/^https?:\/\//, "").replace(/\/.*/, ""));
  return entries?.[registry] ?? Object.entries(entries ?? {}).find(([key]) => hostOf(key) === registry)?.[1];
}

function loginOf({ auth, username, password, identitytoken }: z.output<typeof entrySchema>): Login | undefined {
  if (identitytoken) return { identityToken: identitytoken };
  if (!auth) return username && password ? { username, password } : undefined;
  const [user = "", ...rest] = Buffer.from(auth, "base64").toString().split(":");
  return { username: user, password: rest.join(":") };
}

async function askHelper(program: string, registry: string, signal?: AbortSignal): Promise<Login | undefined> {
  const running = promisify(execFile)(program, ["get"], { signal, timeout: 120_000 });
  // If it exits without reading, its own error says more than a broken pipe.
  running.child.stdin
    ?.on("error", () => undefined)
    .end(registry === dockerHub ? "https://index.docker.io/v1/" : registry);
  try {
    const { Username, Secret } = helperAnswerSchema.parse(JSON.parse((await running).stdout));
    if (!Secret) return undefined;
    return Username === "<token>" ? { identityToken: Secret } : { username: Username, password: Secret };
  } catch (error) {
    const { stdout, stderr = "" } = error as { stdout?: string; stderr?: string };
    if (stdout?.includes("credentials not found")) return undefined;
    const cause = stdout === undefined ? "its answer is malformed" : (stdout + stderr).trim() || messageOf(error);
    throw credentialsError(`${program} gave no login for ${registry}: ${cause}`, "Install it, or log in again.");
  }
}

function credentialsError(message: string, remedy: string): LifeboatError {
  return new LifeboatError({ code: "registry-credentials", message, remedy });
}
