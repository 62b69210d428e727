import { randomBytes } from "node:crypto";
import { chmod, lstat, lutimes, mkdir, rename, rm, symlink, writeFile } from "node:fs/promises";
import { dirname, join, resolve, sep } from "node:path";
import { LifeboatError } from "./problem.js";

export interface FileFacts {
  mode: number;
  modifiedAt: Date;
}

/** Writes files whose names are not trusted into one folder. It follows no link, its own or one that was there. */
export class ConfinedFolder {
  readonly root: string;
  private readonly realFolders = new Set<string>();
  private readonly madeFolders = new Map<string, FileFacts>();

  constructor(
    root: string,
    private readonly replaces: boolean,
  ) {
    this.root = resolve(root);
  }

  async addFolder(name: string, facts: FileFacts): Promise<void> {
    const path = await this.placeOf(name);
    if (await this.ensureFolder(path)) this.madeFolders.set(path, facts);
  }

  /** `write` resolves once the content is known to be whole. The file appears only then. */
  addFile(
    name: string,
    facts: FileFacts,
    write: (save: (content: AsyncIterable<Buffer>) => Promise<void>) => Promise<void>,
  ): Promise<void> {
    return this.add(name, facts, async (draft) => {
      await write((content) => writeFile(draft, content, { flag: "wx", mode: 0o600 }));
      await chmod(draft, facts.mode & 0o777);
    });
  }

  addLink(name: string, facts: FileFacts, target: string): Promise<void> {
    return this.add(name, facts, (draft) => symlink(target, draft));
  }

  /** Gives the new folders their times and modes, which would have been in the way until now. */
  async finish(): Promise<void> {
    await mkdir(this.root, { recursive: true });
    for (const [path, { mode, modifiedAt }] of [...this.madeFolders].reverse()) {
      await lutimes(path, modifiedAt, modifiedAt);
      await chmod(path, (mode & 0o777) | 0o700);
    }
  }

  private async add(name: string, { modifiedAt }: FileFacts, make: (draft: string) => Promise<void>): Promise<void> {
    const path = await this.placeOf(name);
    const found = await lstat(path).catch(() => undefined);
    if (found && (!this.replaces || found.isDirectory())) throw inTheWay(path, !found.isDirectory());
    const draft = join(dirname(path), `.${randomBytes(6).toString("hex")}.part`);
    try {
      await make(draft);
      await lutimes(draft, modifiedAt, modifiedAt);
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
  }

  /** Makes sure that all above it are real folders. */
  private async placeOf(name: string): Promise<string> {
    const parts = name.replace(/\/$/, "").split("/");
    if (parts.some((part) => ["", ".", ".."].includes(part) || part.includes(sep))) {
      const message = `the name ${JSON.stringify(name)} would lead out of ${this.root}`;
      throw new LifeboatError({ code: "file-refused", message });
    }
    if (this.realFolders.size === 0) await mkdir(this.root, { recursive: true });
    this.realFolders.add(this.root);
    for (let depth = 1; depth < parts.length; depth++)
      await this.ensureFolder(join(this.root, ...parts.slice(0, depth)));
    return join(this.root, ...parts);
  }

  /** Returns whether it had to be made. */
  private async ensureFolder(path: string): Promise<boolean> {
    if (this.realFolders.has(path)) return false;
    const found = await lstat(path).catch(() => undefined);
    if (found && !found.isDirectory()) throw inTheWay(path, false);
    if (!found) await mkdir(path, { mode: 0o700 });
    this.realFolders.add(path);
    return !found;
  }
}

function inTheWay(path: string, canBeReplaced: boolean): LifeboatError {
  return new LifeboatError({
    code: "file-exists",
    message: `${path} is in the way`,
    remedy: `Use an empty folder${canBeReplaced ? ", or force (--force) to replace files" : ""}.`,
  });
}
