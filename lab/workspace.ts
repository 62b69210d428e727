import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, readFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const startupMs = 120_000;

export interface Daemon {
  /** Polls until `probe` passes. Fails with the end of the log if the program exits or takes too long. */
  until(probe: () => Promise<boolean> | boolean): Promise<void>;
}

/** A scratch folder and the programs that run in it, which end together. */
export class Workspace {
  private readonly children: ChildProcess[] = [];
  private stopped = false;
  private markEnded = (): void => undefined;
  /** Resolves once its programs have exited. */
  readonly ended: Promise<void> = new Promise((resolve) => (this.markEnded = resolve));

  constructor(
    readonly env: NodeJS.ProcessEnv = process.env,
    readonly folder: string = mkdtempSync(join(tmpdir(), "lifeboat-lab-")),
  ) {}

  path(...parts: string[]): string {
    return join(this.folder, ...parts);
  }

  start(program: string, args: string[], env: NodeJS.ProcessEnv = {}): Daemon {
    if (this.stopped) throw new Error("the lab was stopped");
    const logPath = this.path(`${basename(program)}.log`);
    const log = openSync(logPath, "a");
    const child = spawn(program, args, { cwd: this.folder, env: { ...this.env, ...env }, stdio: ["ignore", log, log] });
    closeSync(log);
    this.children.push(child);
    let ending: string | undefined;
    child.on("error", (error) => (ending = `could not start (${error.message})`));
    child.on("exit", (code, signal) => (ending = `exited (${code ?? signal})`));

    return {
      async until(probe): Promise<void> {
        const deadline = Date.now() + startupMs;
        while (!(await passes(probe))) {
          if (ending || Date.now() > deadline) {
            throw new Error(
              `${program} ${ending ?? "never got ready"}:\n${readFileSync(logPath, "utf8").slice(-3000)}`,
            );
          }
          await sleep(150);
        }
      },
    };
  }

  async stop(): Promise<void> {
    this.stopped = true;
    // The data is thrown away, so a graceful shutdown would only cost time.
    await Promise.all(this.children.map(kill));
    this.markEnded();
    await rm(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** Runs `start` in a new workspace, which is stopped again if starting fails. */
export async function inWorkspace<T>(
  start: (workspace: Workspace) => Promise<T>,
): Promise<T & Pick<Workspace, "stop">> {
  const workspace = new Workspace();
  try {
    return { ...(await start(workspace)), stop: () => workspace.stop() };
  } catch (error) {
    await workspace.stop();
    throw error;
  }
}

export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function passes(probe: () => Promise<boolean> | boolean): Promise<boolean> {
  try {
    return await probe();
  } catch {
    return false;
  }
}

async function kill(child: ChildProcess): Promise<void> {
  if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
  // Velero's plugins would outlive it. It is frozen first, so that it starts no more of them.
  child.kill("SIGSTOP");
  const offspring = childrenOf(child.pid);
  if (offspring.length > 0) spawnSync("kill", ["-KILL", ...offspring]);
  child.kill("SIGKILL");
  await once(child, "exit");
}

function childrenOf(pid: number): string[] {
  const listing = spawnSync("pgrep", ["-P", String(pid)], { encoding: "utf8" });
  return listing.status === 0 ? listing.stdout.trim().split("\n") : [];
}
