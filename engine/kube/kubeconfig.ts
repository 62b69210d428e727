import type { KubeConfig } from "@kubernetes/client-node";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";
import type { Connection } from "../spec/connection.js";
import { parseYaml, unwrappedText } from "../spec/document.js";
import { rewriteAt, valuesAt } from "../spec/field-path.js";
import { type Fields, isFields } from "../spec/object.js";
import { listSome, messageOf, OptionsError } from "../spec/problem.js";
import { readTextFile } from "../spec/text-file.js";

const remedy = "Give `kubeconfig` (--kubeconfig), or set KUBECONFIG.";
const pathFields = [
  "clusters[].cluster.certificate-authority",
  "users[].user.client-certificate",
  "users[].user.client-key",
  "users[].user.tokenFile",
];

export async function loadKubeconfig({ kubeconfig, context }: Connection): Promise<KubeConfig> {
  const documents = kubeconfig === undefined ? ambientPaths().map(fromFile) : [fromGiven(kubeconfig)];
  const inPod = process.env.KUBERNETES_SERVICE_HOST !== undefined;
  if (documents.length === 0 && !inPod) throw new OptionsError("there is no kubeconfig", remedy);

  const config = new (await import("@kubernetes/client-node")).KubeConfig();
  try {
    if (documents.length === 0) config.loadFromCluster();
    else config.loadFromString(JSON.stringify(merge(documents)));
  } catch (error) {
    throw new OptionsError(`the kubeconfig is incomplete: ${messageOf(error)}`, remedy);
  }
  if (context) config.setCurrentContext(context);
  if (!config.getCurrentContext() || !config.getCurrentCluster()) {
    const known = listSome(config.getContexts().map(({ name }) => name));
    const wanted = config.getCurrentContext() ? `usable context "${config.getCurrentContext()}"` : "current context";
    throw new OptionsError(
      `the kubeconfig has no ${wanted}`,
      known ? `Set \`context\` (--context) to one of: ${known}.` : remedy,
    );
  }
  return config;
}

function ambientPaths(): string[] {
  const listed = (process.env.KUBECONFIG ?? "").split(delimiter).filter(Boolean);
  if (listed.length === 1) return listed;
  return (listed.length > 0 ? listed : [join(homedir(), ".kube", "config")]).filter((path) => existsSync(path));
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

/** As kubectl merges: the first file to set a name or the current context wins. */
function merge(documents: Fields[]): Fields {
  const named = (list: string): Fields[] =>
    valuesAt(documents, `[].${list}[]`).filter(
      (entry, index, all) => all.findIndex(({ name }) => name === entry.name) === index,
    );
  const users = named("users");
  // The client library knows this field under another name than kubectl writes.
  for (const user of valuesAt(users, "[].user")) user["token-file"] ??= user.tokenFile;
  return {
    clusters: named("clusters"),
    contexts: named("contexts"),
    users,
    "current-context": valuesAt<string>(documents, "[].current-context").find(Boolean),
  };
}
