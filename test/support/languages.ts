// Projects in other languages, outside the checkout, with the plugin from the packed package.
import { cpSync } from "node:fs";
import { basename, delimiter, join } from "node:path";
import { ensurePrograms } from "../../lab/build.js";
import { projectRoot } from "../../lab/paths.js";
import { ensurePulumiPython, generateSdk } from "../../lab/sdks.js";
import { installPacked } from "./packed.js";
import { run, scratchFolder } from "./runs.js";

/** A copy of the folders, one over the other, with an empty stack. Each command gives its exit code and all its text. */
export async function languageProject(sources, { peers = [], programs = [] } = {}) {
  const folder = scratchFolder();
  const filter = (path) => !["node_modules", "venv"].includes(basename(path));
  for (const source of [sources].flat()) cpSync(join(projectRoot, source), folder, { recursive: true, filter });
  await installPacked(folder, peers);
  const env = { PATH: [ensurePrograms(programs), process.env.PATH].join(delimiter) };
  const command = async (program, args, more = {}) => {
    const { code, stdout, stderr } = await run(program, args, { cwd: folder, env: { ...env, ...more } });
    return { code, text: stdout + stderr, stdout };
  };
  const stackName = basename(folder).toLowerCase();
  const pulumi = (...args) => command("pulumi", ["--non-interactive", ...args]);
  const json = async (...args) => JSON.parse((await pulumi(...args, "--stack", stackName)).stdout);
  return {
    folder,
    stackName,
    env,
    command,
    pulumi,
    outputs: () => json("stack", "output", "--json", "--show-secrets"),
    resources: async () => (await json("stack", "export")).deployment.resources,
  };
}

export async function pythonProject(sources, needs = {}) {
  const project = await languageProject(sources, needs);
  const sdk = generateSdk("python", join(project.folder, "sdks/lifeboat"));
  const PYTHONPATH = join(project.folder, "site-packages");
  const install = [
    "-m",
    "pip",
    "install",
    "--no-index",
    "--no-deps",
    "--no-build-isolation",
    "--target",
    PYTHONPATH,
    sdk,
  ];
  succeeded(await project.command(ensurePulumiPython(), install));
  const driver = join(import.meta.dirname, "automate.py");
  const automate =
    (operation) =>
    (config = {}) =>
      project.command(ensurePulumiPython(), [driver, operation, project.stackName, ...settingsOf(config)], {
        PYTHONPATH,
      });
  return { ...project, up: automate("up"), preview: automate("preview") };
}

export async function yamlProject(sources, { peers = [], programs = [] } = {}) {
  const project = await languageProject(sources, { peers, programs: ["pulumi-language-yaml", ...programs] });
  await project.pulumi("stack", "init", project.stackName);
  const operate =
    (...words) =>
    (config = {}) =>
      project.pulumi(...words, ...settingsOf(config).flatMap((setting) => ["--config", setting]));
  return { ...project, up: operate("up", "--yes", "--skip-preview"), preview: operate("preview") };
}

function settingsOf(config) {
  return Object.entries(config).map(([key, value]) => `${key}=${value}`);
}

/** Fails with what the command printed. */
export function succeeded({ code, text }) {
  if (code !== 0) throw new Error(`it ended with ${code}:\n${text}`);
  return text;
}
