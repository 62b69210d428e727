import { execFile } from "node:child_process";
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { backup, describeBackup, restore } from "../../engine/index.js";
import { uniqueName } from "./kube.js";

export const scratchFolder = () => mkdtempSync(join(tmpdir(), "test-"));

export function scratchFile(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

/** The URL of an empty prefix on the lab's S3 server. */
export function newS3Store() {
  const url = new URL(process.env.LIFEBOAT_STORE);
  url.pathname = `/${uniqueName("store")}`;
  return url.href;
}

/** Backs namespaces up into a new directory store, unless `options` name a store. */
export async function backUp(namespaces, options = {}) {
  const { store = scratchFolder(), name = uniqueName("backup"), ...rest } = options;
  const result = await backup({ name, store, includedNamespaces: [namespaces ?? []].flat(), ...rest });
  return {
    ...result,
    store,
    describe: () => describeBackup({ store, name }),
    /** What it holds, as `Kind namespace/name`. */
    async contents() {
      const { resources } = await describeBackup({ store, name });
      return Object.entries(resources).flatMap(([type, names]) =>
        names.map((each) => `${type.split("/").at(-1)} ${each}`),
      );
    },
    restore: (more = {}) => restore({ store, backupName: name, resourceTimeout: "20s", ...more }),
  };
}

/** Runs a program to its end, whatever its exit code. */
export function run(program, args, { input, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const child = execFile(
      program,
      args,
      { maxBuffer: 1 << 26, ...options, env: { ...process.env, ...options.env } },
      (error, stdout, stderr) => {
        if (error && typeof error.code === "string") reject(error);
        else resolve({ code: error?.code ?? (error ? error.signal : 0), stdout, stderr });
      },
    );
    child.stdin.on("error", () => undefined).end(input);
  });
}

/** The built command line, which the lab puts on PATH. */
export const lifeboat = (args, options) => run("lifeboat", args, options);

export const codesOf = (problems) => problems.map(({ code }) => code);

export const itemOf = (result, resource, name) =>
  result.items.find((item) => item.resource === resource && item.name === name);

/** The problems that name an object, as their own or among those with the same cause. */
export const problemsAbout = ({ warnings, errors }, name) =>
  [...errors, ...warnings].filter(({ object, objects = [object] }) => objects.some((each) => each?.name === name));
