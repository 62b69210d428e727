// Walks the CRD schemas and the flags of the installed Velero. Each must be implemented, or refused by name.
import { describe, expect, test } from "vitest";
import { parseOptions } from "../../../engine/base/validation.js";
import { commandFor } from "../../../engine/cli/arguments.js";
import { buildProgram } from "../../../engine/cli/program.js";
import { refuseVeleroOnly } from "../../../engine/cli/velero-only.js";
import { customResourceDefinitions, isOutdated } from "../../../engine/server/api/crds.js";
import { checkedSpec } from "../../../engine/server/api/specs.js";
import { backupOptionNames, requestedOptions, restoreOptionNames } from "../../../engine/server/requested-options.js";
import { backupOf, checkSchedule } from "../../../engine/server/schedule-rules.js";
import { backupSchema } from "../../../engine/spec/backup.js";
import { restoreSchema } from "../../../engine/spec/restore.js";
import { run } from "../../support/runs.js";
import { veleroCrds } from "../../support/server-sandbox.js";

const crds = await veleroCrds();
const specSchemaOf = (all, kind) =>
  all.find(({ spec }) => spec.names.kind === kind).spec.versions[0].schema.openAPIV3Schema.properties.spec;

const texts = [
  [/^ttl$|[tT]imeout$|Period$|Frequency$/, "1h"],
  [/^operator$/, "In"],
  [/^kind$/, "configmap"],
  [/^apiGroup$/, ""],
  [/^datamover$/, "velero"],
  [/^existingResourcePolicy$/, "update"],
  [/^existingVolumeDataPolicy$/, "full"],
  [/^backupType$/, "Full"],
  [/^schedule$/, "@daily"],
  [/^excluded/, "other"],
];

/** A valid value that sets every field of a schema. */
function sampleOf(schema, name) {
  if (name === "initContainers") return [{ name: "a", image: "a" }];
  // A restore hook has one field or the other.
  if (name === "postHooks") return fieldsOf(schema.items).map(([, sample]) => sample);
  if (schema.type === "array") return [sampleOf(schema.items, name)];
  if (schema.properties) return Object.assign({}, ...fieldsOf(schema).map(([, sample]) => sample));
  if (schema.type === "object") return { a: "b" };
  if (schema.type !== "string") return schema.type === "boolean" ? true : 2;
  return schema.enum?.[0] ?? texts.find(([pattern]) => pattern.test(name))?.[1] ?? "a";
}

const fieldsOf = ({ properties }) =>
  Object.entries(properties).map(([name, schema]) => [name, { [name]: sampleOf(schema, name) }]);

/** The sample with a made-up field, once for each place in it that has fixed fields. */
function withStrangers(schema, sample) {
  if (Array.isArray(sample)) return sample.flatMap((one) => withStrangers(schema.items, one).map((each) => [each]));
  if (!schema.properties) return [];
  const inner = Object.entries(sample).flatMap(([name, value]) =>
    withStrangers(schema.properties[name], value).map((each) => ({ ...sample, [name]: each })),
  );
  return [{ ...sample, stranger: 1 }, ...inner];
}

const configMaps = {
  resourcePolicy: { version: "v1", clusterScopedFilterPolicy: { resourceFilters: [{ kinds: ["sc"] }] } },
  resourceModifier: { version: "v1", resourceModifierRules: [] },
};

/** What the engine gets for an object. */
async function optionsOf(object, names, schema) {
  const file = JSON.stringify(configMaps[Object.keys(configMaps).find((name) => object.spec[name])]);
  const context = { settings: {}, cluster: { get: async () => ({ data: { file } }) } };
  const options = await requestedOptions(context, { ...object, metadata: { uid: "1", ...object.metadata } }, names);
  return parseOptions(schema, { ...options, store: "x" });
}

const metadata = { name: "a" };
const inEngine = (sample) => {
  const [name] = Object.keys(sample);
  if (name === "defaultVolumesToRestic") return { defaultVolumesToFsBackup: true };
  return name in configMaps ? { [name]: configMaps[name] } : sample;
};
const asSchedule = (spec) => {
  const schedule = { metadata, spec: { schedule: "@daily", ...spec } };
  checkSchedule(schedule, {});
  return schedule;
};
const { template, ...ofSchedule } = specSchemaOf(crds, "Schedule").properties;
const ofBackup = (object) => optionsOf(object, backupOptionNames, backupSchema);
const ofRestore = (spec) => optionsOf({ metadata, spec }, restoreOptionNames, restoreSchema);

describe.each([
  ["Backup", specSchemaOf(crds, "Backup"), (spec) => ofBackup({ metadata, spec })],
  ["Restore", specSchemaOf(crds, "Restore"), ofRestore],
  ["Schedule", { properties: ofSchedule }, (spec) => asSchedule(spec).spec],
  ["Schedule's template", template, (spec) => ofBackup(backupOf(asSchedule({ template: spec }), new Date()))],
  ["BackupStorageLocation", specSchemaOf(crds, "BackupStorageLocation"), (spec) => checkedSpec("locations", spec)],
  [
    "VolumeSnapshotLocation",
    specSchemaOf(crds, "VolumeSnapshotLocation"),
    (spec) => checkedSpec("snapshotLocations", spec),
  ],
])("of a %s", (_kind, schema, take) => {
  test.each(fieldsOf(schema))("%s arrives whole, and no unknown field beside or within it", async (_name, sample) => {
    expect(await take(sample)).toMatchObject(inEngine(sample));
    for (const spec of withStrangers(schema, sample))
      await expect((async () => take(spec))()).rejects.toThrow("stranger: is not an option");
  });
});

test("what Velero 1.19 adds arrives, or is refused by name", async () => {
  const newer = { backupType: "Full", datamover: "velero-fs", metadata: { annotations: { a: "b" } } };
  expect(await ofBackup({ metadata, spec: newer })).toMatchObject(newer);
  await expect(ofBackup({ metadata, spec: { datamover: "velero-block" } })).rejects.toThrow("spec.datamover");
  const blocks = { uploaderConfig: { parallelBlocksUpload: 2 } };
  await expect(ofBackup({ metadata, spec: blocks })).rejects.toThrow("parallelBlocksUpload");

  const inPlace = {
    existingVolumeDataPolicy: "full",
    allowExistingVolumeMismatch: true,
    uploaderConfig: { deleteExtraFiles: true },
  };
  const annotations = { "pulumi-lifeboat/spec": JSON.stringify(inPlace) };
  expect(await ofRestore(inPlace)).toMatchObject(inPlace);
  expect(
    await optionsOf({ metadata: { ...metadata, annotations }, spec: {} }, restoreOptionNames, restoreSchema),
  ).toMatchObject(inPlace);
  expect(specSchemaOf(customResourceDefinitions(), "Restore").properties).toMatchObject({
    existingVolumeDataPolicy: { type: "string" },
    allowExistingVolumeMismatch: { type: "boolean" },
    uploaderConfig: { properties: { deleteExtraFiles: { type: "boolean" } } },
  });
});

test("our CRDs keep unknown fields wherever Velero's have fixed ones, and have its short names", () => {
  const pruning = (schema, path) => [
    ...(schema.properties && !schema["x-kubernetes-preserve-unknown-fields"] ? [path] : []),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, inner]) => pruning(inner, `${path}.${name}`)),
    ...(schema.items ? pruning(schema.items, path) : []),
  ];
  const ours = customResourceDefinitions();
  expect(ours.flatMap(({ spec: { names } }) => pruning(specSchemaOf(ours, names.kind), names.kind))).toEqual([]);
  for (const { metadata, spec } of ours) {
    const theirs = crds.find((crd) => crd.metadata.name === metadata.name).spec.names.shortNames ?? [];
    expect(spec.names.shortNames ?? []).toEqual(expect.arrayContaining(theirs));
  }
});

test("a server would renew neither today's CRDs, nor Velero's that were installed over ours", () => {
  const ours = customResourceDefinitions();
  const labelled = crds.map((crd) => ({ ...crd, metadata: { ...crd.metadata, labels: ours[0].metadata.labels } }));
  expect([...ours, ...labelled].filter(isOutdated).map(({ metadata }) => metadata.name)).toEqual([]);
});

const helpOf = async (words) => (await run("velero", [...words, "--help"])).stdout;

test.each(["backup", "restore", "schedule", "server"])(
  "each flag of `velero %s` is implemented or refused",
  async (noun) => {
    const program = buildProgram();
    const isRefused = (args) => {
      try {
        return refuseVeleroOnly(program, args) ?? false;
      } catch (error) {
        return error.message.includes(args.at(-1));
      }
    };
    const verbs = /Available Commands:\n([^]*?)\n\n/.exec(await helpOf([noun]))?.[1].match(/(?<=^ {2})\w+/gm);
    const [seen, unknown] = [[], []];
    for (const words of verbs?.map((verb) => [noun, verb]) ?? [[noun]]) {
      const command = commandFor(program, words);
      if (command.name() !== words.at(-1)) {
        if (!isRefused(words)) unknown.push(words.join(" "));
        continue;
      }
      const ours = [...command.options.flatMap(({ long, short }) => [long, short]), "-h", "--help"];
      const flags = (await helpOf(words)).match(/(?<=^ {2}(-\w, | {4})?)--?[\w-]+/gm);
      seen.push(...flags);
      unknown.push(
        ...flags
          .filter((flag) => !ours.includes(flag) && !isRefused([...words, flag]))
          .map((flag) => [...words, flag].join(" ")),
      );
    }
    expect(seen).toEqual(expect.arrayContaining(["--kubeconfig", "-n", "--namespace"]));
    expect(unknown).toEqual([]);
  },
);
