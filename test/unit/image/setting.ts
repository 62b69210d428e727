import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { BaseRepository, platforms } from "./bases.js";
import { FakeRegistry } from "./fake-registry.js";

export interface Setting {
  /** Docker's configuration folder, which also leads `PATH`. */
  folder: string;
  /** Holds the bases. */
  source: FakeRegistry;
  /** Is empty. */
  target: FakeRegistry;
  options: { base: string; windowsBase: string; repository: string; tag: string };
}

/** Two registries, and an environment in which this machine's own Docker settings play no part. */
export async function arrange(): Promise<Setting> {
  const folder = mkdtempSync(join(tmpdir(), "lifeboat-test-"));
  vi.stubEnv("DOCKER_CONFIG", folder).stubEnv("PATH", folder + delimiter + process.env.PATH);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(folder, { recursive: true });
  });
  const [source, target] = [await FakeRegistry.start(), await FakeRegistry.start()];
  const bases = new BaseRepository(source.host, "bases/node");
  await bases.addList(await Promise.all(Object.values(platforms).map((platform) => bases.addImage(platform))));
  const options = {
    base: bases.name,
    windowsBase: bases.name,
    repository: `${target.host}/acme/lifeboat`,
    tag: "1.2.3",
  };
  return { folder, source, target, options };
}

export function installScript(folder: string, name: string, script: string): void {
  writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
}
