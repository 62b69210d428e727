import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { ensureAzurite } from "../azurite.js";
import { ensurePrograms } from "../build.js";
import { findConda } from "../conda.js";
import { ensureProtocols } from "../csi/protocol.js";
import { ensureSnapshotCrds } from "../csi/storage.js";
import { ensureDatabase } from "../databases.js";
import { enterLabEnvironment } from "../environment.js";
import { ensureMoto } from "../moto.js";
import { projectRoot } from "../paths.js";
import { allPrograms } from "../programs.js";
import { exitCode, type LabRun, stopSignals } from "../run.js";
import { Workspace } from "../workspace.js";
import { removeCgroups } from "./cgroups.js";
import { containerIds } from "./containerd.js";
import { installPackages, missingPackages } from "./debian.js";
import { ensureLabImages } from "./images.js";
import { ensureCoreDns } from "./network.js";

const namespaces = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"];
// Process 1 has to reap the containers' orphans, which a waiting shell does and Node does not.
const init = ["sh", "-c", 'trap : INT TERM HUP; "$@"; exit $?', "init"];
const entry = fileURLToPath(new URL("inside.ts", import.meta.url));

/** Runs the tier and the command in namespaces of their own, whose end takes every mount and container with it. */
export async function runOnNodeTier(run: LabRun): Promise<number> {
  prepare();
  const workspace = new Workspace();
  try {
    const node = [process.execPath, "--import=tsx", entry, workspace.folder, JSON.stringify(run)];
    const inside = spawn("unshare", [...namespaces, ...init, ...node], {
      cwd: projectRoot,
      stdio: ["inherit", "inherit", "inherit", "ipc"],
    });
    // unshare passes on no signals, so they travel as messages. One that comes too late is dropped.
    for (const signal of stopSignals) process.on(signal, () => inside.send(signal, () => undefined));
    return await exitCode(inside);
  } finally {
    await removeCgroups(containerIds(workspace));
    await workspace.stop();
  }
}

/** Fills the cache with all that the tier and its tests use: inside, there is no network to fetch it from. */
function prepare(): void {
  if (process.platform !== "linux") throw new Error("the node tier needs Linux");
  const missing = missingPackages();
  if (process.getuid?.() !== 0) {
    const installs = missing.length > 0 ? `\nIt will then run \`apt-get install ${missing.join(" ")}\`.` : "";
    throw new Error(
      `the node tier needs root: run \`sudo -E env "PATH=$PATH:/usr/sbin" npm run lab -- run node -- COMMAND\`${installs}`,
    );
  }
  installPackages(missing);
  const binFolder = ensurePrograms(allPrograms, {}, [ensureAzurite()]);
  ensureProtocols();
  ensureSnapshotCrds();
  ensureMoto();
  ensureCoreDns();
  // Without conda the tier still starts, and only the test that needs this fails.
  if (findConda()) ensureDatabase("postgres");
  enterLabEnvironment(binFolder);
  ensureLabImages();
}
