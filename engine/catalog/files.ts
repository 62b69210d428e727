import { posix } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { extract } from "tar-stream";
import { ConfinedFolder } from "../base/confined-folder.js";
import type { RunControl } from "../base/journal.js";
import { LifeboatError, listSome, messageOf } from "../base/problem.js";
import { nearest, parseOptions } from "../base/validation.js";
import { requireBackup } from "../format/backup-finder.js";
import { type FileData, hasData, type SavedVolume } from "../format/manifest.js";
import { savedVolumesOf } from "../format/volumes-of-backup.js";
import { type FilesOptions, filesSchema } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import {
  entriesAt,
  readEntry,
  readFolder,
  type SavedFile,
  type Snapshot,
  type SnapshotEntry,
} from "../volumes/kopia/browse.js";
import { hasLocalKopia } from "../volumes/kopia/local-kopia.js";
import { resultOf, withStoreSession } from "./store-session.js";

export interface FilesResult extends RunResult {
  /** The named file, or all that is under the named folder. */
  files: SavedFile[];
  /** The folder that they were written to, if any. */
  to?: string;
}

/** Lists files of a volume that a backup copied to its store, or extracts them. It needs kopia on this machine. */
export function backupFiles(options: FilesOptions, control: RunControl = {}): Promise<FilesResult> {
  const spec = parseOptions(filesSchema, options);
  return withStoreSession(spec, control, async (session) => {
    const { store, journal, signal } = session;
    const backup = await requireBackup(store, spec.name, spec.trustedSigners);
    const volumes = await savedVolumesOf(backup);
    const { files, path } = locate(spec.name, posix.normalize(spec.path).replace(/\/$/, ""), volumes);
    if (!hasLocalKopia()) {
      const message = "reading a volume's files takes kopia, which is not on this machine";
      throw new LifeboatError({ code: "kopia-missing", message, remedy: "Install kopia, and put it on PATH." });
    }
    const repository = await session.volumeData(backup).open(files.repository);
    const snapshot = { repository, id: files.snapshotId, signal };
    const { isFolder, entries } = await entriesAt(snapshot, path);
    const single = isFolder ? undefined : entryNamed(path, entries);
    const folder = spec.to === undefined ? undefined : new ConfinedFolder(spec.to, spec.force);
    if (folder)
      await (single ? extractOne(snapshot, single, folder) : extractAll(snapshot, path, folder)).catch(cannotWrite);
    const listed = (single ? [single] : entries).map(({ objectId: _ofKopia, ...file }) => file);
    listed.sort((a, b) => (a.path < b.path ? -1 : 1));
    return { ...resultOf(spec.name, journal), files: listed, ...(folder && { to: folder.root }) };
  });
}

/** A pod's own volume is named `pod/volume`, in the place of a claim. */
function locate(backupName: string, typed: string, volumes: SavedVolume[]): { files: FileData; path: string } {
  const nameOf = ({ namespace, claim }: SavedVolume): string => `${namespace}/${claim}`;
  const volume = volumes
    .filter((each) => `${typed}/`.startsWith(`${nameOf(each)}/`))
    .sort((a, b) => b.claim.length - a.claim.length)[0];
  if (!volume) {
    const claim = typed.split("/").slice(0, 2).join("/");
    const near = nearest(claim, volumes.map(nameOf));
    throw new LifeboatError({
      code: "volume-not-found",
      message: `backup ${backupName} has no volume ${claim}`,
      remedy: near ? `Did you mean ${near}?` : `It has ${listSome(volumes.map(nameOf)) || "none"}.`,
    });
  }
  if (volume.files && !volume.files.device)
    return { files: volume.files, path: typed.slice(nameOf(volume).length + 1) };
  const isRestorable = hasData(volume);
  const form = volume.files ? "is an image of its whole device" : "is a snapshot that was not moved to the store";
  throw new LifeboatError({
    code: "files-not-in-store",
    message: `the data of ${nameOf(volume)} ${isRestorable ? form : `was not saved (${volume.reason})`}`,
    remedy: isRestorable
      ? `Restore it beside the original: --include-objects ${volume.namespace}/pvc/${volume.claim} --namespace-mappings ${volume.namespace}:scratch.`
      : undefined,
  });
}

function entryNamed(path: string, beside: SnapshotEntry[]): SnapshotEntry {
  const entry = beside.find((each) => each.path === path);
  if (entry) return entry;
  const near = nearest(
    path,
    beside.map((each) => each.path),
  );
  throw new LifeboatError({
    code: "file-not-found",
    message: `the volume had no ${path}`,
    remedy: near ? `Did you mean ${near}?` : "Name the volume alone to list what it had.",
  });
}

function extractOne(snapshot: Snapshot, entry: SnapshotEntry, folder: ConfinedFolder): Promise<void> {
  const name = posix.basename(entry.path);
  const mode = parseInt(entry.permissions.replace(/\w/g, "1").replaceAll("-", "0"), 2);
  const facts = { mode, modifiedAt: new Date(entry.modifiedAt) };
  return entry.type === "link"
    ? readEntry(snapshot, entry, async (target) => folder.addLink(name, facts, await text(target)))
    : folder.addFile(name, facts, (save) => readEntry(snapshot, entry, save));
}

async function extractAll(snapshot: Snapshot, path: string, folder: ConfinedFolder): Promise<void> {
  await readFolder(snapshot, path, async (tar) => {
    const archive = extract();
    // The loop meets the same failure.
    pipeline(tar, archive).catch(() => undefined);
    for await (const entry of archive) {
      const { name, type, linkname, mode = 0o600, mtime = new Date(), size = 0 } = entry.header;
      const facts = { mode, modifiedAt: mtime };
      if (type === "directory") await folder.addFolder(name, facts);
      else if (type === "symlink") await folder.addLink(name, facts, linkname ?? "");
      else await folder.addFile(name, facts, (save) => save(whole(entry as AsyncIterable<Buffer>, size, name)));
      entry.resume();
    }
  });
  await folder.finish();
}

async function* whole(content: AsyncIterable<Buffer>, bytes: number, name: string): AsyncGenerator<Buffer> {
  let left = bytes;
  for await (const chunk of content) {
    left -= chunk.length;
    yield chunk;
  }
  if (left !== 0) throw new Error(`${name} ended early`);
}

function cannotWrite(error: unknown): never {
  if (error instanceof LifeboatError) throw error;
  throw new LifeboatError({ code: "file-failed", message: `the files cannot be written: ${messageOf(error)}` });
}
