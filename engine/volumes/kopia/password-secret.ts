import { randomBytes } from "node:crypto";
import { sha256 } from "../../base/digest.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import { ensureEngineNamespace } from "../engine-namespace.js";

export const passwordSecretName = "velero-repo-credentials";
export const veleroDefaultPassword = "static-passw0rd";
const veleroKey = "repository-password";

/** Plain backups store their password readably, so it must never also guard an encrypted backup's files. */
export type Secrecy = "plain" | "sealed";

/** The repository passwords that a cluster knows, in the Secret that Velero uses for its one. */
export class PasswordSecret {
  constructor(
    private readonly cluster: Cluster,
    private readonly namespace: string,
  ) {}

  /** Also those of a Velero installed beside us. */
  async all(): Promise<string[]> {
    const secrets = await Promise.all(
      [this.namespace, "velero"].map((namespace) => unless([403], this.read(namespace))),
    );
    return secrets.flatMap((secret) => Object.values(secret?.passwords ?? {}));
  }

  /** A password that someone else put there. Like one given as an option, it is theirs to keep safe. */
  async given(): Promise<string | undefined> {
    const { [veleroKey]: password, ...ours } = (await this.read(this.namespace))?.passwords ?? {};
    return password === veleroDefaultPassword || Object.values(ours).includes(password ?? "") ? undefined : password;
  }

  generated(secrecy: Secrecy): Promise<string> {
    return this.keep(`${secrecy}-password`, randomBytes(24).toString("base64url"));
  }

  /** Keeps a password that was read from a backup, so that later runs need no private key. */
  async adopt(password: string): Promise<void> {
    await this.keep(`adopted-${sha256(password).slice(0, 10)}`, password);
  }

  /** Stores `password` under `key` unless one is there, and returns the one that is. */
  private async keep(key: string, password: string): Promise<string> {
    await ensureEngineNamespace(this.cluster, this.namespace);
    for (let attempt = 1; attempt <= 10; attempt++) {
      const found = await this.read(this.namespace);
      const existing = found?.passwords[key];
      if (existing) return existing;
      const metadata = {
        namespace: this.namespace,
        name: passwordSecretName,
        labels: { [marks.engine]: "true" },
        resourceVersion: found?.version,
      };
      const stringData = { [key]: password, ...(!found?.passwords[veleroKey] && { [veleroKey]: password }) };
      const secret = { apiVersion: "v1", kind: "Secret", metadata, stringData };
      await unless(
        [409],
        found
          ? this.cluster.patch(endpoints.secrets, metadata, secret)
          : this.cluster.create(endpoints.secrets, secret),
      );
    }
    throw new Error(`the Secret ${this.namespace}/${passwordSecretName} keeps changing`);
  }

  private async read(namespace: string): Promise<{ passwords: Record<string, string>; version?: string } | undefined> {
    const secret = await this.cluster.get(endpoints.secrets, { namespace, name: passwordSecretName });
    const entries = Object.entries((secret?.data ?? {}) as Record<string, string>);
    const passwords = Object.fromEntries(
      entries.map(([key, value]) => [key, Buffer.from(value, "base64").toString().trim()]),
    );
    return secret && { passwords, version: secret.metadata.resourceVersion };
  }
}
