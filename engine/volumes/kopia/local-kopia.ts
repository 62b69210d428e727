import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, open, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Readable } from "node:stream";
import { lazy } from "../../base/collections.js";
import { volumeFailure } from "../run.js";
import { complaintIn } from "./output.js";
import { kopiaEnvironment, type Repository } from "./repositories.js";

export const hasLocalKopia: () => boolean = lazy(() => spawnSync("sh", ["-c", "command -v kopia"]).status === 0);

/** Runs a script that needs the repository but no volume, and so no cluster. `consume` gets what it writes to `>&3`. */
export async function runLocalKopia(
  repository: Repository,
  script: string,
  signal: AbortSignal,
  consume?: (data: Readable) => Promise<void>,
): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "lifeboat-kopia-"));
  try {
    const env = { ...process.env, ...(await kopiaEnvironment(repository, false)), WORK: folder };
    // A file, since a pipe would stay open for as long as the script's progress ticker sleeps.
    const log = await open(join(folder, "output"), "w");
    const shell = spawn("sh", ["-c", script], {
      env,
      detached: true,
      stdio: ["ignore", log.fd, log.fd, consume ? "pipe" : "ignore"],
    });
    const stop = (): void => endGroup(shell.pid);
    signal.addEventListener("abort", stop);
    if (signal.aborted) stop();
    const consumed = consume?.(shell.stdio[3] as Readable);
    consumed?.catch(stop);
    const [code] = (await once(shell, "exit").finally(() => log.close())) as [number | null];
    // A kopia that had stalled is still there.
    stop();
    // Where kopia failed by itself, that is also why its data ended early.
    await (code ? consumed?.catch(() => undefined) : consumed);
    signal.removeEventListener("abort", stop);
    signal.throwIfAborted();
    const output = await readFile(join(folder, "output"), "utf8");
    if (code !== 0) throw volumeFailure(`kopia failed: ${complaintIn(output)}`);
    return output;
  } finally {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

function endGroup(leader: number | undefined): void {
  try {
    if (leader) process.kill(-leader, "SIGKILL");
  } catch {
    // All of it has ended.
  }
}
