// The published declarations as a user's compiler and editor see them. One compiler run serves all of these tests.
import { readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { afterAll, beforeAll, expect, test } from "vitest";
import { projectRoot } from "../../../lab/paths.js";
import { installProject } from "../components/aws/project.js";
import { codeBlocks } from "./pages.js";

const imports = 'import * as lifeboat from "pulumi-lifeboat";\n';
const snippets = codeBlocks("ts", "typescript").map(({ name, code }) => ({
  name,
  code: code.includes('from "pulumi-lifeboat') ? code : imports + code,
}));
const examples = readdirSync(join(projectRoot, "examples"))
  .filter((name) => !["python", "yaml"].includes(name))
  .map((name) => ({
    name: `examples/${name}`,
    code: readFileSync(join(projectRoot, "examples", name, "index.ts"), "utf8"),
  }));

const released = {
  name: "a program written for release 0.1.0",
  code: readFileSync(join(projectRoot, "test/fixtures/release-0.1.0/program.ts"), "utf8"),
};
const programs = [...snippets, ...examples, released];

// Each must compile with what stands left of the bar, and must not with what stands right of it.
const mistakes = [
  'Backup("x", { ‹store: "."|› })',
  'Backup("x", { store: ‹"."|1› })',
  'Backup("x", { store: { ‹url|uri›: "." } })',
  'Backup("x", { store: { url: ".", credentials: { accessKeyId: text‹, secretAccessKey: text|› } } })',
  'Backup("x", { store: ".", ‹includedNamespaces|includeNamespaces›: [text] })',
  'Backup("x", { store: ".", includedNamespaces: ‹["shop"]|"shop"› })',
  'Backup("x", { store: ".", includedNamespaces: [‹text|count›] })',
  'Backup("x", { store: ".", ttl: ‹"24h"|24› })',
  'Backup("x", { store: ".", snapshotVolumes: ‹false|"false"› })',
  'Backup("x", { store: ".", ‹backupName|name›: "x" })',
  'Backup("x", { store: ".", labelSelector: { ‹matchLabels|matchLabel›: { app: text } } })',
  'Backup("x", { store: ".", labelSelector: { matchExpressions: [{ key: text, operator: ‹"Exists"|"exists"› }] } })',
  'Backup("x", { store: ".", resourcePolicy: { volumePolicies: [{ action: { type: ‹"skip"|"ignore"› } }] } })',
  'Backup("x", { store: ".", hooks: { resources: [{ name: "h", pre: [{ exec: { command: ‹[text]|"sync"› } }] }] } })',
  'Backup("x", { store: ".", encryption: { ‹recipients|recipient›: [text] } })',
  'Backup("x", { store: ".", movers: { loadConcurrency: { globalConfig: ‹count|"2"› } } })',
  'Backup("x", { store: "." }).‹backupName|backupname›',
  'Restore("x", { store: ".", existingResourcePolicy: ‹"recreate"|"replace"› })',
  'Restore("x", { store: ".", namespaceMapping: ‹{ a: text }|["a:b"]› })',
  'Restore("x", { store: ".", resourceModifier: { resourceModifierRules: [{ conditions: { groupResource: "pods" }, patches: [{ operation: ‹"remove"|"delete"›, path: "/a" }] }] } })',
  'Clone("x", { source: { ‹context|cluster›: text } })',
  'Clone("x", { maxReplicas: ‹count|text› })',
  'Clone("x", { ‹suspendJobs|preserveNodePorts›: true })',
  'BackupEngine("x", { store: ".", crds: ‹"existing"|text› })',
  'BackupEngine("x", { store: ".", transform: { ‹deployment|daemonSet›: {} } })',
  'Schedule("x", { engine: ‹engine|"lifeboat"›, schedule: text })',
  'Schedule("x", { engine, schedule: text, retention: { ‹daily|days›: 7 } })',
  'BackupBucket("x", { encryption: ‹"kms"|"aws:kms"› })',
  'BackupBucket("x", { objectLock: { days: 1, mode: ‹"COMPLIANCE"|"compliance"› } })',
  'BackupBucket("x", { transform: { key: { deletionWindowInDays: ‹7|"7"› } } })',
  'EbsCsiDriver("x", { cluster: text, driver: ‹"auto-mode"|"auto"› })',
  'EksBackup("x", { cluster: text, schedules: { daily: { ‹schedule|cron›: "@daily" } } })',
  'EngineImage("x", { arch: [‹"arm64"|"arm"›] })',
  'WorkloadRole("x", { cluster: text, serviceAccount: text, rights: { of: ‹"mover"|"admin"›, bucket: text } })',
].map((template) => {
  const scope = `${imports}import type { Output } from "@pulumi/pulumi";
    declare const text: Output<string>, count: Output<number>, engine: lifeboat.BackupEngine;`;
  const taking = (side) => ({ code: `${scope} new lifeboat.${template.replace(/‹(.*)\|(.*)›/, side)};` });
  return { template, right: taking("$1"), wrong: taking("$2") };
});

const project = realpathSync(installProject(["pulumi", "aws", "eks", "kubernetes"]));
const declarations = (folder) => join(project, "node_modules/pulumi-lifeboat/dist", folder, "index.d.ts");
const sources = [...programs, ...mistakes.flatMap(({ right, wrong }) => [right, wrong])];
const pathOf = (source) => join(project, `${sources.indexOf(source)}.mts`);
let program;

beforeAll(() => {
  for (const source of sources) writeFileSync(pathOf(source), source.code);
  program = ts.createProgram([...sources.map(pathOf), declarations("engine")], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    // That of Pulumi's template.
    target: ts.ScriptTarget.ES2020,
    types: ["node"],
    typeRoots: [join(project, "node_modules/@types")],
  });
}, 240_000);
afterAll(() => rmSync(project, { recursive: true }));

function errorsIn(path) {
  const file = program.getSourceFile(path);
  return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(({ messageText }) =>
    ts.flattenDiagnosticMessageText(messageText, "\n"),
  );
}

test.each(programs)("$name compiles", (source) => {
  expect(errorsIn(pathOf(source))).toEqual([]);
});

test.each(mistakes)("a wrong value is a type error: $template", ({ right, wrong }) => {
  expect(errorsIn(pathOf(right))).toEqual([]);
  expect(errorsIn(pathOf(wrong))).toHaveLength(1);
});

/** Every property of ours that can be written in an argument of what the file exports, at any depth. */
function argumentsIn(path) {
  const checker = program.getTypeChecker();
  const file = program.getSourceFile(path);
  const isOurs = (symbol) => symbol.declarations?.[0]?.getSourceFile() === file;
  const [seen, found] = [new Set(), []];
  const visit = (type, at) => {
    if (seen.has(type)) return;
    seen.add(type);
    if (type.isUnion()) return type.types.forEach((member) => visit(member, at));
    // What is passed whole, such as another resource or an object with a plugin's methods, is not written out there.
    if (type.isClass() || ["EksCluster", "Plugin"].includes(type.symbol?.name)) return;
    for (const { type: element } of checker.getIndexInfosOfType(type)) visit(element, `${at}[]`);
    for (const property of type.getProperties().filter(isOurs)) {
      const value = checker.getTypeOfSymbol(property);
      const tooltip = ts.displayPartsToString(property.getDocumentationComment(checker));
      found.push({ name: `${at}.${property.name}`, tooltip, isAny: (value.flags & ts.TypeFlags.Any) !== 0 });
      visit(value, `${at}.${property.name}`);
    }
  };
  for (const symbol of checker.getExportsOfModule(checker.getSymbolAtLocation(file))) {
    if (!symbol.valueDeclaration || symbol.name.endsWith("Error")) continue;
    found.push({ name: symbol.name, tooltip: ts.displayPartsToString(symbol.getDocumentationComment(checker)) });
    const type = checker.getTypeOfSymbol(symbol);
    const [signature] = [...type.getConstructSignatures(), ...type.getCallSignatures()];
    for (const parameter of signature.parameters) visit(checker.getTypeOfSymbol(parameter), symbol.name);
  }
  return found;
}

test.each([
  ["components", "Backup.hooks.resources[].post[].exec.onError"],
  ["engine", "backup.movers.loadConcurrency.perNodeConfig[].number"],
])("every argument in %s has a tooltip and a type, down to %s", (folder, deepOne) => {
  expect(errorsIn(declarations(folder))).toEqual([]);
  const found = argumentsIn(declarations(folder));
  expect(found.map(({ name }) => name)).toContain(deepOne);
  expect(found.filter(({ tooltip, isAny }) => !tooltip || isAny).map(({ name }) => name)).toEqual([]);
});
