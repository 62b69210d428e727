// Reads a snapshot's files on this machine, with no volume to put them in.
import { posix } from "node:path";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { runLocalKopia } from "./local-kopia.js";
import type { Repository } from "./repositories.js";
import { kopia, script } from "./script.js";

/** A file, folder or symbolic link in saved volume data. */
export interface SavedFile {
  /** From the top of the volume. */
  path: string;
  type: "file" | "folder" | "link";
  /** For a folder, of all that is in it. */
  bytes: number;
  /** As `ls -l` shows them. */
  permissions: string;
  modifiedAt: string;
}

export interface SnapshotEntry extends SavedFile {
  objectId: string;
}

export interface Snapshot {
  repository: Repository;
  id: string;
  signal: AbortSignal;
}

const entryLine = /^([a-zA-Z-]+?)([rwx-]{9}) +(\d+) (\S+) (\S+) UTC (\w+)( .*)$/s;
const idWidth = 34;
const parentMark = "parent:";

/** All that is under `path`. If that is no folder: the entries beside it, and `isFolder` is false. */
export async function entriesAt(
  { repository, id, signal }: Snapshot,
  path: string,
): Promise<{ isFolder: boolean; entries: SnapshotEntry[] }> {
  const parent = posix.dirname(path).replace(/^\.$/, "");
  const list = (flags: string, folder: string): string => kopia("ls", flags, posix.join(id, folder));
  const lines = [
    "export TZ=UTC",
    `absent() { grep -Eq 'not a directory|entry not found' "$WORK/err" || { cat "$WORK/err"; exit 1; }; }`,
    `if ! ${list("-lr", path)} >&3 2>"$WORK/err"; then absent; echo ${parentMark} >&3`,
    `${list("-l", parent)} >&3 2>"$WORK/err" || absent; fi`,
  ];
  const found = { isFolder: true, entries: [] as SnapshotEntry[] };
  await runLocalKopia(repository, script(repository, "read", ...lines), signal, async (data) => {
    for await (const line of createInterface({ input: data })) {
      const entry = entryIn(line, found.isFolder ? path : parent);
      const last = found.entries.at(-1);
      if (entry) found.entries.push(entry);
      else if (last) last.path += `\n${line}`;
      else if (line === parentMark) found.isFolder = false;
    }
  });
  for (const entry of found.entries) entry.path = entry.path.replace(/\/$/, "");
  return found;
}

function entryIn(line: string, folder: string): SnapshotEntry | undefined {
  const [, flags, permissions = "", bytes, day, time, objectId = "", rest = ""] = entryLine.exec(line) ?? [];
  if (!flags) return undefined;
  return {
    path: (folder && `${folder}/`) + rest.slice(1 + Math.max(0, idWidth - objectId.length)),
    type: flags.includes("d") ? "folder" : flags.includes("L") ? "link" : "file",
    bytes: Number(bytes),
    permissions,
    modifiedAt: `${day}T${time}Z`,
    objectId,
  };
}

/** A folder's content as a tar archive. */
export function readFolder(snapshot: Snapshot, path: string, consume: (tar: Readable) => Promise<void>): Promise<void> {
  return read(snapshot, kopia("restore", posix.join(snapshot.id, path), "/dev/stdout", "--mode=tar"), consume);
}

/** A file's bytes, or a link's target. */
export function readEntry(
  snapshot: Snapshot,
  { objectId }: SnapshotEntry,
  consume: (content: Readable) => Promise<void>,
): Promise<void> {
  return read(snapshot, kopia("show", objectId), consume);
}

async function read(
  { repository, signal }: Snapshot,
  command: string,
  consume: (data: Readable) => Promise<void>,
): Promise<void> {
  // Through a pipe, because /dev/stdout cannot be opened where it is a socket.
  const lines = [`{ ${command} || : >"$WORK/failed"; } | cat >&3`, '[ ! -e "$WORK/failed" ]'];
  await runLocalKopia(repository, script(repository, "read", ...lines), signal, consume);
}
