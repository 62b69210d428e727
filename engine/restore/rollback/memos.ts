import { gunzipSync, gzipSync } from "node:zlib";
import { valueAt } from "../../base/field-path.js";
import { parseJson, stringifyJson } from "../../base/json.js";
import type { KubeObject } from "../../base/object.js";
import { LifeboatError } from "../../base/problem.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { type ApiKind, endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import { parsedPage } from "../../kube/list-page.js";
import { pagesInNamespaces } from "../../kube/namespace-pages.js";

const secretName = "lifeboat-rollback";
const secrets = { ...endpoints.secrets, namespaced: true } as ApiKind;

/** What a run has begun in one namespace, and another must know in order to finish it. */
export interface Memo {
  backupName?: string;
  undoBackup?: string;
  /** A bare pod is kept whole, and of a workload its field managers. */
  stopped: { resource: string; object: KubeObject; isToBeDeleted?: boolean }[];
  /** Claims whose data is neither what it was nor the backup's. */
  unfinished: string[];
  /** Volumes that are retained until their claim has a new one, with the reclaim policy that they had. */
  retained: { claim: string; volume: string; policy?: string }[];
}

/** Keeps each memo in a Secret of its namespace, where whoever may roll that back can reach it. */
export class Memos {
  private writes: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly cluster: Cluster,
    readonly all: Map<string, Memo>,
  ) {}

  static async load(cluster: Cluster, namespaces: string[]): Promise<Memos> {
    const all = new Map<string, Memo>();
    const options = { fieldSelector: `metadata.name=${secretName}` };
    for await (const page of pagesInNamespaces(cluster, secrets, new Set(namespaces), parsedPage, options))
      for (const secret of page) all.set(secret.metadata.namespace ?? "", memoIn(secret));
    return new Memos(cluster, all);
  }

  /** Resolves once the change is in the cluster. A namespace that does not exist has nothing to remember. */
  update(namespace: string, change: (memo: Memo) => unknown): Promise<void> {
    const memo = this.all.get(namespace) ?? { stopped: [], unfinished: [], retained: [] };
    this.all.set(namespace, memo);
    change(memo);
    const write = this.writes.then(async () => {
      const cluster = this.cluster.forCleanup();
      const data = { memo: gzipSync(stringifyJson(memo)).toString("base64") };
      const metadata = { namespace, name: secretName, labels: { [marks.excludeFromBackup]: "true" } };
      if (await unless([404], cluster.patch(secrets, metadata, { data }))) return;
      await unless([404], cluster.ensure(secrets, { apiVersion: "v1", kind: "Secret", metadata, data }));
    });
    this.writes = write.catch(() => undefined);
    return write;
  }

  /** Removes those that leave nothing to do. */
  async close(): Promise<void> {
    for (const [namespace, { stopped, unfinished, retained }] of this.all)
      if (stopped.length + unfinished.length + retained.length === 0)
        await this.cluster.forCleanup().delete(secrets, { namespace, name: secretName });
  }
}

function memoIn(secret: KubeObject): Memo {
  try {
    return parseJson<Memo>(gunzipSync(Buffer.from(valueAt<string>(secret, "data.memo") ?? "", "base64")));
  } catch {
    throw new LifeboatError({
      code: "rollback-refused",
      message: `the Secret ${secret.metadata.namespace}/${secretName} should say how far an earlier rollback got, and cannot be read`,
      remedy: "Delete it, and run this again.",
    });
  }
}
