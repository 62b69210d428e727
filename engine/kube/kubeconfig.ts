import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import { unique } from "../base/collections.js";
import { rewriteAt, valuesAt } from "../base/field-path.js";
import { type Fields, isFields } from "../base/object.js";
import { listSome, messageOf, OptionsError } from "../base/problem.js";
import { proxyFor } from "../base/proxy.js";
import { readTextFile } from "../base/text-file.js";
import { parseYaml, unwrappedText } from "../base/yaml-document.js";
import type { Connection } from "../spec/connection.js";

export interface ClusterEntry {
  server: string;
  "certificate-authority"?: string;
  "certificate-authority-data"?: string;
  "insecure-skip-tls-verify"?: boolean;
  "tls-server-name"?: string;
  "proxy-url"?: string;
  "disable-compression"?: boolean;
  extensions?: { name: string; extension: unknown }[] | null;
}

export interface ExecEntry {
  apiVersion?: string;
  command: string;
  args?: string[] | null;
  env?: { name: string; value: string }[] | null;
  installHint?: string;
  provideClusterInfo?: boolean;
}

export interface UserEntry {
  token?: string;
  tokenFile?: string;
  username?: string;
  password?: string;
  "client-certificate"?: string;
  "client-certificate-data"?: string;
  "client-key"?: string;
  "client-key-data"?: string;
  exec?: ExecEntry | null;
  "auth-provider"?: Fields | null;
  as?: string;
  "as-uid"?: string;
  "as-groups"?: string[] | null;
  "as-user-extra"?: Record<string, string[]> | null;
}

/** What a connection presents to the API server, and whom it trusts. */
export interface Credentials {
  /** In PEM. */
  tls: { ca?: string; cert?: string; key?: string };
  headers: Record<string, string | string[]>;
  /** When to ask again, in milliseconds since the epoch. */
  until: number;
}

/** The cluster and user that one context of a kubeconfig names. */
export interface KubeContext {
  cluster: ClusterEntry;
  user: UserEntry;
  clusterName?: string;
  /** The context's default. */
  namespace?: string;
}

const serviceAccountFolder = "/var/run/secrets/kubernetes.io/serviceaccount";
const remedy = "Give `kubeconfig` (--kubeconfig), or set KUBECONFIG.";
const pathFields = [
  "clusters[].cluster.certificate-authority",
  "users[].user.client-certificate",
  "users[].user.client-key",
  "users[].user.tokenFile",
];

export function loadKubeconfig(connection: Connection): KubeContext {
  const { cluster, ...rest } = chosenContext(connection);
  const proxy = cluster["proxy-url"] || proxyFor(new URL(cluster.server))?.href;
  return { ...rest, cluster: proxy ? { ...cluster, "proxy-url": proxy } : cluster };
}

function chosenContext({ kubeconfig, context }: Connection): KubeContext {
  const documents =
    kubeconfig === undefined
      ? ambientPaths().flatMap((path) => (holdsNothing(path) ? [] : fromFile(path)))
      : [fromGiven(kubeconfig)];
  if (documents.length === 0) return ownPod(context);
  // As kubectl merges: the first file to set a name or the current context wins.
  const entry = <T>(type: string, name?: string): T | undefined =>
    valuesAt(documents, `[].${type}s[]`).find((each) => isFields(each) && each.name === name)?.[type] as T | undefined;
  const wanted = context || valuesAt<string>(documents, "[].current-context").find(Boolean);
  const names = entry<{ cluster?: string; user?: string; namespace?: string }>("context", wanted);
  const cluster = names && entry<ClusterEntry>("cluster", names.cluster);
  if (!wanted || !cluster) {
    const known = listSome(unique(valuesAt<string>(documents, "[].contexts[].name")));
    throw new OptionsError(
      `the kubeconfig has no ${wanted ? `usable context "${wanted}"` : "current context"}`,
      known ? `Set \`context\` (--context) to one of: ${known}.` : remedy,
    );
  }
  return {
    cluster: checked(cluster),
    user: entry<UserEntry>("user", names.user) ?? {},
    clusterName: names.cluster,
    namespace: names.namespace,
  };
}

function checked(cluster: ClusterEntry): ClusterEntry {
  const { server = "" } = cluster;
  if (!/^https?:/.test(server) || !URL.canParse(server))
    throw new OptionsError(`the kubeconfig's server "${server}" is not a URL`, remedy);
  if (server.startsWith("http:") && cluster["insecure-skip-tls-verify"] !== true) {
    throw new OptionsError(
      `the kubeconfig's server ${server} would get credentials and Secrets in the clear`,
      "Use https, or set insecure-skip-tls-verify for that cluster.",
    );
  }
  return cluster;
}

function ownPod(context?: string): KubeContext {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port = "443" } = process.env;
  // A context names some cluster, which need not be the one that runs us.
  if (!host || context) throw new OptionsError("there is no kubeconfig", remedy);
  return {
    cluster: {
      server: `https://${host.includes(":") ? `[${host}]` : host}:${port}`,
      "certificate-authority": `${serviceAccountFolder}/ca.crt`,
    },
    user: { tokenFile: `${serviceAccountFolder}/token` },
  };
}

function ambientPaths(): string[] {
  const listed = (process.env.KUBECONFIG ?? "").split(delimiter).filter(Boolean);
  if (listed.length === 1) return listed;
  return (listed.length > 0 ? listed : [join(homedir(), ".kube", "config")]).filter((path) => existsSync(path));
}

/** Tools leave such files behind, and kubectl passes over them. */
function holdsNothing(path: string): boolean {
  return /^(|null|~)$/.test(
    readTextFile(path, "kubeconfig")
      .replace(/#.*|^---|^\.\.\./gm, "")
      .trim(),
  );
}

function fromGiven(kubeconfig: string | Fields): Fields {
  if (typeof kubeconfig !== "string") return kubeconfig;
  if (/[\n\r{]|: /.test(kubeconfig.trim())) return fromText(kubeconfig, "the kubeconfig");
  // Too long for a path, and not to be echoed: most likely a kubeconfig that is still in base64.
  if (kubeconfig.length > 255 && !existsSync(kubeconfig))
    throw new OptionsError("the kubeconfig is neither YAML, JSON nor a path", remedy);
  return fromFile(kubeconfig.trim().replace(/^~(?=\/)/, homedir()));
}

function fromFile(path: string): Fields {
  const document = fromText(readTextFile(path, "kubeconfig"), `the kubeconfig ${path}`);
  for (const field of pathFields) rewriteAt<string>(document, field, (file) => file && resolve(dirname(path), file));
  rewriteAt<string>(document, "users[].user.exec.command", (command) =>
    command.includes("/") ? resolve(dirname(path), command) : command,
  );
  return document;
}

function fromText(text: string, what: string): Fields {
  try {
    const { value } = parseYaml(unwrappedText(text));
    if (!isFields(value)) throw new Error("is not a kubeconfig");
    return value;
  } catch (error) {
    throw new OptionsError(`${what}: ${messageOf(error)}`, remedy);
  }
}
