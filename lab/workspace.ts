import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, readFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { keepLogs } from "./report.js";

const startupMs = 120_000;
// Below the ports that systems give to outgoing connections and to `listen(0)`, either of which could take one first.
const portRange = [20_000, 30_000] as const;

export interface Daemon {
  /** Polls until `probe` passes. Fails with the end of the log if the program exits or takes too long. */
  until(probe: () => Promise<boolean> | boolean): Promise<void>;
  kill(): Promise<void>;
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

  start(program: string, args: string[], env: NodeJS.ProcessEnv = {}, name = basename(program)): Daemon {
    if (this.stopped) throw new Error("the lab was stopped");
    const logPath = this.path(`${name}.log`);
    const log = openSync(logPath, "a");
    const child = spawn(program, args, { cwd: this.folder, env: { ...this.env, ...env }, stdio: ["ignore", log, log] });
    closeSync(log);
    this.children.push(child);
    let ending: string | undefined;
    child.on("error", (error) => (ending = `could not start (${error.message})`));
    child.on("exit", (code, signal) => (ending = `exited (${code ?? signal})`));

    return {
      kill: () => kill(child),
      async until(probe): Promise<void> {
        const deadline = Date.now() + startupMs;
        while (!(await passes(probe))) {
          if (ending || Date.now() > deadline) {
            throw new Error(`${name} ${ending ?? "never got ready"}:\n${readFileSync(logPath, "utf8").slice(-3000)}`);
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
    keepLogs(this.folder);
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

/** Ports on loopback that stay this process's to give away, however long a server takes to start listening. */
export async function freePorts(count: number): Promise<number[]> {
  const ports: number[] = [];
  while (ports.length < count) {
    const port = randomInt(...portRange);
    if (await reserve(port)) ports.push(port);
  }
  return ports;
}

async function reserve(port: number): Promise<boolean> {
  // The UDP port of the same number is the lock between labs, which the system releases when this process ends.
  const lock = createSocket("udp4").unref();
  try {
    await once(lock.bind({ port, address: "127.0.0.1", exclusive: true }), "listening");
    const probe = createServer().listen(port, "127.0.0.1");
    await once(probe, "listening");
    await once(probe.close(), "close");
    return true;
  } catch (error) {
    lock.close();
    if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    return false;
  }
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
