import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { candidatesFor } from "../../../engine/cli/completion.js";
import { buildProgram } from "../../../engine/cli/program.js";
import { projectRoot } from "../../../lab/paths.js";
import { storedBackup } from "../../support/stored.js";

test.each([
  ["lifeboat re", ["restore"]],
  ["lifeboat backup d", ["describe", "download", "diff", "delete"]],
  ["lifeboat --store x backups cr", ["create"]],
  ["lifeboat restore create --from-", ["--from-backup", "--from-schedule", "--from-latest"]],
  ["lifeboat restore create --existing-resource-policy ", ["none", "update", "recreate"]],
  ["lifeboat backup get -o j", ["json"]],
  ["lifeboat backup create x --snapshot-volumes=f", ["--snapshot-volumes=false"]],
  ["lifeboat backup create x -l 'a in (b, c)' --kubeconfig ", [":files"]],
  ["lifeboat backup create x --ttl ", []],
  ["lifeboat completion ", ["bash", "zsh", "fish"]],
  ["lifeboat __", []],
])("%j is completed by %j", async (line, words) => {
  expect((await candidatesFor(buildProgram(), line)).map((candidate) => candidate.split("\t")[0])).toEqual(words);
});

test("the names of backups come from the store that the line names", async () => {
  const { store } = await storedBackup([]);
  for (const line of [
    `lifeboat backup describe --store ${store} s`,
    `lifeboat restore create --store=${store} --from-backup `,
  ])
    expect(await candidatesFor(buildProgram(), line)).toEqual(["saved"]);
  expect(await candidatesFor(buildProgram(), `lifeboat backup create --store ${store} s`)).toEqual([]);
});

test("bash offers what the built command answers", () => {
  const folder = mkdtempSync(join(tmpdir(), "completion-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const launcher = `#!/bin/sh\nexec node ${JSON.stringify(join(projectRoot, "dist/engine/cli/main.js"))} "$@"`;
  writeFileSync(join(folder, "lifeboat"), launcher, { mode: 0o755 });
  const script = `eval "$(lifeboat completion bash)"
    for COMP_LINE in "lifeboat clone " "lifeboat backup get --output=y"; do
      COMP_POINT=\${#COMP_LINE}; _lifeboat lifeboat; echo "\${COMPREPLY[*]}"
    done`;
  const env = { ...process.env, PATH: folder + delimiter + process.env.PATH };
  expect(execFileSync("bash", ["-c", script], { env, encoding: "utf8" })).toBe(
    "create get describe delete prune help\nyaml\n",
  );
});
