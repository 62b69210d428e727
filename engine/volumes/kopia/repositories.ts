import { remember } from "../../base/collections.js";
import { pollUntil } from "../../base/concurrency.js";
import { LifeboatError } from "../../base/problem.js";
import { allBackups } from "../../format/backup-finder.js";
import { ownFolder, repositoryFolder } from "../../format/layout.js";
import { Lease } from "../../format/lease.js";
import type { StoredBackup } from "../../format/stored-backup.js";
import type { Encryption } from "../../spec/encryption.js";
import { readWhole, type Store } from "../../store/store.js";
import { volumeFailure } from "../run.js";
import { opensRepository } from "./password-check.js";
import { type PasswordSecret, type Secrecy, veleroDefaultPassword } from "./password-secret.js";

/** One namespace's kopia repository, with the password that opens it. */
export interface Repository {
  store: Store;
  namespace: string;
  password: string;
  /** Further secrets for its scripts. */
  environment?: Record<string, string>;
}

export async function kopiaEnvironment(
  { store, password, environment }: Repository,
  hasIdentity: boolean,
): Promise<Record<string, string>> {
  return { ...(await store.kopia.environment(hasIdentity)), ...environment, KOPIA_PASSWORD: password };
}

/** Runs kopia to create a repository. It may return as soon as that `exists`. */
export type Initialize = (repository: Repository, exists: () => Promise<boolean>) => Promise<unknown>;

/** Who keeps a repository's password: plain backups, encrypted ones, the user, or Velero's source code. */
export type PasswordKeeper = Secrecy | "given" | "default";

export interface PasswordSources {
  given?: string;
  secret?: PasswordSecret;
  /** For a run that only reads, and would rather not connect to a cluster. */
  others?(): Promise<string[]>;
  /** Opens the passwords that encrypted backups hold. */
  encryption?: Encryption;
  /** Where to look before searching all backups. */
  backup?: StoredBackup;
}

/** Why a backup of this secrecy must not use such a repository, if so. */
export function keeperConflict(keeper: PasswordKeeper, secrecy: Secrecy): string | undefined {
  if (keeper === "given" || keeper === secrecy) return undefined;
  if (keeper === "sealed") return "belongs to encrypted backups, whose password this plain backup would give away";
  if (secrecy === "plain") return undefined;
  return `would leave an encrypted backup's files readable: its password is ${keeper === "default" ? "Velero's published default" : "stored with plain backups"}`;
}

/** Finds the passwords of a store's repositories, and creates those that are missing. */
export class Repositories {
  /** What a backup that wrote to these repositories must store, by namespace. */
  readonly passwordsToStore: Record<string, string> = {};
  private readonly opened = new Map<string, Promise<Repository>>();
  private readonly writable = new Map<string, Promise<Repository>>();
  private readonly known = new Set<string>();

  constructor(
    readonly store: Store,
    private readonly sources: PasswordSources,
  ) {}

  open(namespace: string): Promise<Repository> {
    return remember(this.opened, namespace, async () => {
      const format = await this.formatFile(namespace);
      if (!format)
        throw volumeFailure(`the volume repository ${repositoryFolder(namespace)} is missing from ${this.store.url}`);
      const tried = new Set<string>();
      for await (const password of this.candidates(namespace)) {
        if (tried.has(password) || !(await opensRepository(format, password))) tried.add(password);
        else return this.repository(namespace, password);
      }
      throw new LifeboatError({
        code: "repository-locked",
        message: `no password within reach opens the volume repository ${repositoryFolder(namespace)}`,
        remedy: "Give `repositoryPassword`, or the key of an encrypted backup that uses it.",
      });
    });
  }

  /** It creates the repository if there is none. After a failure it can be called again. */
  forWriting(namespace: string, secrecy: Secrecy, initialize: Initialize): Promise<Repository> {
    const open = async (): Promise<Repository> => {
      if (!(await this.formatFile(namespace))) await this.create(namespace, secrecy, initialize);
      const { repository, keeper } = await this.openFor(namespace, secrecy);
      if (keeper === secrecy) {
        this.passwordsToStore[namespace] = repository.password;
        if (!(await this.sources.secret?.all())?.includes(repository.password))
          await this.sources.secret?.adopt(repository.password);
      }
      return repository;
    };
    return remember(this.writable, namespace, () =>
      open().catch((error: unknown) => {
        this.writable.delete(namespace);
        throw error;
      }),
    );
  }

  /** Rejects where `forWriting` would refuse a repository that exists. It writes nothing. */
  async checkWritable(namespace: string, secrecy: Secrecy): Promise<void> {
    if (await this.formatFile(namespace)) await this.openFor(namespace, secrecy);
  }

  private async openFor(
    namespace: string,
    secrecy: Secrecy,
  ): Promise<{ repository: Repository; keeper: PasswordKeeper }> {
    const recorded = (await readWhole(this.store, keeperKey(namespace)))?.toString().trim() as
      PasswordKeeper | undefined;
    const refuse = (keeper: PasswordKeeper): void => {
      const conflict = keeperConflict(keeper, secrecy);
      if (!conflict) return;
      const remedy = "Use another prefix in the store's URL.";
      throw new LifeboatError({
        code: "repository-refused",
        message: `the volume repository ${repositoryFolder(namespace)} ${conflict}`,
        remedy,
      });
    };
    if (recorded && !this.sources.given) refuse(recorded);
    const repository = await this.open(namespace);
    const isGiven = repository.password === this.sources.given;
    const keeper =
      repository.password === veleroDefaultPassword ? "default" : isGiven ? "given" : (recorded ?? "given");
    refuse(keeper);
    return { repository, keeper };
  }

  private async create(namespace: string, secrecy: Secrecy, initialize: Initialize): Promise<void> {
    const { store } = this;
    // Two kopias that create one repository at once would each write their own key.
    const lease = await pollUntil(() => Lease.acquire(store, `repositories/${namespace}`), 600_000);
    if (!lease)
      throw volumeFailure(`another run is still creating the volume repository ${repositoryFolder(namespace)}`);
    try {
      if (await this.formatFile(namespace)) return;
      const given = this.sources.given ?? (await this.sources.secret?.given());
      const password = given ?? (await this.sources.secret?.generated(secrecy));
      if (!password || password === veleroDefaultPassword) {
        throw volumeFailure(
          "a new repository needs a password other than Velero's published default",
          "Change `repositoryPassword`.",
        );
      }
      await store.overwrite(keeperKey(namespace), Buffer.from(given ? "given" : secrecy));
      await initialize(this.repository(namespace, password), async () => Boolean(await this.formatFile(namespace)));
    } finally {
      await lease.release();
    }
  }

  private repository(namespace: string, password: string): Repository {
    this.known.add(password);
    return { store: this.store, namespace, password };
  }

  private formatFile(namespace: string): Promise<Buffer | undefined> {
    return readWhole(this.store, `${repositoryFolder(namespace)}kopia.repository`);
  }

  /** The cheapest first. */
  private async *candidates(namespace: string): AsyncGenerator<string> {
    const { given, secret, backup, encryption } = this.sources;
    const storedIn = async (one: StoredBackup): Promise<string[]> => {
      const passwords = await one.readPasswords(encryption).catch((): Record<string, string> => ({}));
      return Object.entries(passwords).flatMap(([key, password]) => (key === namespace ? password : []));
    };
    if (given) yield given;
    yield* [...this.known];
    if (backup) yield* await storedIn(backup);
    yield* (await (secret?.all() ?? this.sources.others?.())) ?? [];
    yield veleroDefaultPassword;
    for (const other of (await allBackups(this.store)).backups)
      if (other.writer === "lifeboat") yield* await storedIn(other);
  }
}

export function keeperKey(namespace: string): string {
  return `${ownFolder}repositories/${namespace}`;
}
