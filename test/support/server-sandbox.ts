import { expect, onTestFinished } from "vitest";
import type { Fields, KubeObject } from "../../engine/base/object.js";
import { listBackups } from "../../engine/index.js";
import { locationSpecOf } from "../../engine/server/api/location-spec.js";
import type { ServerOptions } from "../../engine/server/api/settings.js";
import { serve } from "../../engine/server/serve.js";
import { freePorts } from "../../lab/workspace.js";
import { uniqueName } from "./kube.js";
import { proxyStore } from "./proxy.js";
import { newS3Store, run } from "./runs.js";

/** One server's namespace and store, and the ways in which a user looks at them. */
export class ServerSandbox {
  readonly namespace = uniqueName("engine");
  readonly log: string[] = [];
  private metricsAddress = "";

  constructor(
    private readonly kube,
    readonly store: string = newS3Store(),
  ) {}

  async serve(options: ServerOptions = {}): Promise<() => Promise<void>> {
    const [stop, log] = [new AbortController(), this.log];
    this.metricsAddress = `127.0.0.1:${(await freePorts(1))[0]}`;
    const { namespace, store, metricsAddress } = this;
    const serving = serve(
      { namespace, store, metricsAddress, backupSyncPeriod: "1s", ...options },
      { signal: stop.signal, onEvent: (event) => log.push(JSON.stringify(event)) },
    );
    onTestFinished(async ({ task }) => {
      stop.abort();
      await serving;
      if (task.result?.state === "fail") console.log(log.join("\n"));
    });
    await Promise.race([serving, this.reaches("bsl", "default", "Available")]);
    return () => (stop.abort(), serving);
  }

  /** Runs the stock command, which must succeed. Words are split at spaces; `more` are not. */
  async velero(words: string, ...more: string[]): Promise<string> {
    const { code, stdout, stderr } = await run("velero", [...words.split(" "), ...more, "-n", this.namespace]);
    expect({ code, stderr: stderr.replace(/^time=\S+ level=info .*\n/gm, "") }).toEqual({ code: 0, stderr: "" });
    return stdout;
  }

  async create(
    kind: string,
    name: string,
    spec: Fields,
    more: { annotations?: Fields; status?: Fields } = {},
  ): Promise<KubeObject> {
    const metadata = { name, annotations: more.annotations };
    const [created] = await this.kube.create(this.namespace, {
      apiVersion: "velero.io/v1",
      kind,
      metadata,
      spec,
      status: more.status,
    } as KubeObject);
    return created as KubeObject;
  }

  get(resource: string, name: string): Promise<KubeObject | undefined> {
    return this.kube.get(resource === "bsl" ? resource : `${resource}.velero.io`, this.namespace, name);
  }

  names(resource: string): Promise<string[]> {
    return this.kube.names(`${resource}.velero.io`, this.namespace);
  }

  /** Waits for a phase, and returns the status. */
  async reaches(resource: string, name: string, phase: string): Promise<Fields> {
    const status = async (): Promise<Fields | undefined> => (await this.get(resource, name))?.status as Fields;
    await expect.poll(status, { timeout: 90_000, interval: 100 }).toMatchObject({ phase });
    return (await status()) ?? {};
  }

  async stored(): Promise<string[]> {
    return (await listBackups({ store: this.store })).map(({ name }) => name);
  }

  async shows(metric: string): Promise<void> {
    const lines = async (): Promise<string[]> =>
      (await (await fetch(`http://${this.metricsAddress}/metrics`)).text()).split("\n");
    await soon(async () => (await lines()).filter((line) => /^(velero|lifeboat)_/.test(line))).toContain(metric);
  }

  /** Adds the location `slow`, in which the upload, or else the download, of any archive named `stuck…` never ends. */
  async addSlowLocation(direction: "up" | "down" = "up"): Promise<{ isStuck(): boolean }> {
    let isStuck = false;
    const proxy = await proxyStore(newS3Store(), ({ method, path }: { method: string; path: string }) =>
      (method === "GET") === (direction === "down") && /stuck[^/]*\.tar\.gz$/.test(path)
        ? ((isStuck = true), "handled" as const)
        : undefined,
    );
    onTestFinished(proxy.stop);
    await this.create("BackupStorageLocation", "slow", { ...locationSpecOf({ url: proxy.store }), default: false });
    return { isStuck: () => isStuck };
  }
}

export function soon<T>(probe: () => T | Promise<T>): ReturnType<typeof expect.poll<T>> {
  return expect.poll(probe as () => T, { timeout: 90_000, interval: 100 });
}

/** In place, since other tests' objects may hold finalizers that would keep a deleted CRD. */
export async function installCrds(kube, crds: KubeObject[]): Promise<void> {
  for (const crd of crds) {
    const { name } = crd.metadata;
    if (await kube.get("crd", undefined, name)) await kube.patch("crd", undefined, name, { spec: crd.spec });
    else await kube.create(undefined, crd);
  }
}

export async function veleroCrds(): Promise<KubeObject[]> {
  const { stdout } = await run("velero", ["install", "--crds-only", "--dry-run", "-o", "json"]);
  return (JSON.parse(stdout) as { items: KubeObject[] }).items;
}
