// Files as people save them.
import { generateIdentity, identityToRecipient } from "age-encryption";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { readTextFile } from "../../../engine/base/text-file.js";
import { parseOptions } from "../../../engine/base/validation.js";
import { loadKubeconfig } from "../../../engine/kube/kubeconfig.js";
import { encryptionSchema } from "../../../engine/spec/encryption.js";
import { modifiersSchema } from "../../../engine/spec/modifiers.js";
import { moverSettingsSchema } from "../../../engine/spec/movers.js";
import { resourcePolicySchema } from "../../../engine/spec/policy.js";
import { fileWith } from "../../support/scratch.js";

const identity = await generateIdentity();
const recipient = await identityToRecipient(identity);
const by = (schema) => async (path) => parseOptions(schema, readTextFile(path, "file"));
const keysBy = (field) => async (path) => parseOptions(encryptionSchema, { [field]: [readTextFile(path, "file")] });
const readKubeconfig = async (kubeconfig) => {
  const { cluster, user } = loadKubeconfig({ kubeconfig });
  return { server: cluster.server, token: user.token };
};

const policy = {
  version: "v1",
  volumePolicies: [{ conditions: { capacity: "0,1Gi", storageClass: ["größe"] }, action: { type: "skip" } }],
};
const patches = [{ operation: "replace", path: "/data/text", value: "two\nlines\n" }];
const modifiers = { version: "v1", resourceModifierRules: [{ conditions: { groupResource: "configmaps" }, patches }] };
const movers = { loadConcurrency: { globalConfig: 2 }, podResources: { cpuLimit: "500m" } };
const kubeconfig = {
  clusters: [{ name: "one", cluster: { server: "https://127.0.0.1:6443" } }],
  users: [{ name: "one", user: { token: "the-token" } }],
  contexts: [{ name: "one", context: { cluster: "one", user: "one" } }],
  "current-context": "one",
};

const wrapped = (kind, data) => stringify({ apiVersion: "v1", data, kind, metadata: { name: "file" } });
const utf16 = (text) => Buffer.from(text, "utf16le");
const forms = {
  clean: (text) => text,
  "with a BOM": (text) => `\uFEFF${text}`,
  "with CRLF": (text) => text.replaceAll("\n", "\r\n"),
  "in UTF-16, as PowerShell writes": (text) => utf16(`\uFEFF${text.replaceAll("\n", "\r\n")}`),
  "in big-endian UTF-16": (text) => utf16(`\uFEFF${text}`).swap16(),
  "in UTF-16 without a mark": utf16,
  "after ---": (text) => `---\n${text}`,
  "between ---": (text) => `# first\n---\n${text}---\n`,
  "with comments": (text) => `# é\n\n${text.replace("\n", " # why\n")}# end`,
  "in its ConfigMap": (text) => wrapped("ConfigMap", { file: text }),
  "in its ConfigMap as JSON": (text) => JSON.stringify(parse(wrapped("ConfigMap", { file: text }))),
  "in its Secret": (text) => wrapped("Secret", { file: Buffer.from(text).toString("base64") }),
};

describe.each([
  ["a policy", stringify(policy), by(resourcePolicySchema), policy],
  ["a policy in JSON", `${JSON.stringify(policy, null, "\t")}\n`, by(resourcePolicySchema), policy],
  ["modifiers", stringify(modifiers), by(modifiersSchema), modifiers],
  ["mover settings", `${JSON.stringify(movers, null, 2)}\n`, by(moverSettingsSchema), movers],
  ["a kubeconfig", stringify(kubeconfig), readKubeconfig, { server: "https://127.0.0.1:6443", token: "the-token" }],
  ["a private key", `# public key: ${recipient}\n${identity}\n`, keysBy("identities"), { identities: [identity] }],
  ["a public key", `${recipient}\n`, keysBy("recipients"), { recipients: [recipient] }],
])("%s", (_what, text, read, value) => {
  test.each(Object.keys(forms))("%s", async (form) => {
    expect(await read(fileWith(forms[form](text)))).toEqual(value);
  });
});

test.each([
  ["version: v1\n---\nversion: v1\n", /line 2: a second document/],
  ["version: v1\nversion: v1\n", /line 2: Map keys must be unique/],
  ["volumePolicies:\n\t- action: {}\n", /line 2: Tabs/],
  ["version: v1\nvolumePolicy: []\n", /line 2: volumePolicy: is not an option; did you mean volumePolicies/],
  [Buffer.from("version: v1\n# größe\n", "latin1"), /line 2 .* is not valid utf-8/],
  [wrapped("ConfigMap", { one: "", two: "" }), /line 2: the ConfigMap must hold exactly one text, not 2/],
  [wrapped("ConfigMap", { file: "# first\nversion: v2\n" }), /line 5: version: must be "v1"/],
  ["```yaml\nversion: v1\n```\n", /line 1: remove the Markdown fence/],
  ["\nversion:\u00a0v1\nvolumePolicies: []\n", /line 2: a no-break space/],
  ['/* two\nlines */ {\n"version": "v2"}', /line 3: version: must be "v1"/],
  ["# nothing\n", /is empty/],
])("what is ambiguous (%#) gets its line and cause", async (content, message) => {
  await expect(by(resourcePolicySchema)(fileWith(content))).rejects.toThrow(message);
});

test("JSON may have comments, and its strings what looks like one", async () => {
  const text = '// movers\n{\n  "image": "a //b /*c*/", // why\n  "runAsUser": 1 /* not root */\n}';
  expect(await by(moverSettingsSchema)(fileWith(text))).toEqual({ image: "a //b /*c*/", runAsUser: 1 });
});

test("a message about a broken kubeconfig or key does not quote it", async () => {
  const attempts = [
    readKubeconfig(fileWith('users:\n- token: "the-token\nname: [')),
    keysBy("identities")(fileWith(`\n${identity} the-token`)),
  ];
  for (const { reason } of await Promise.allSettled(attempts)) {
    expect(reason.message).toMatch(/line \d/);
    expect(reason.message).not.toMatch(/the-token|KEY-1\w/);
  }
});
