import { posix } from "node:path";
import { factsIn } from "../../kopia/output.js";
import { type Address, copying, kopia, quote, script } from "../../kopia/script.js";
import type { Part, SharedWork } from "../../kopia/shared-script.js";
import { anchored, exclusionPattern, listingFunctions } from "./listing.js";
import { giveNamesFunction } from "./names.js";
import { xattrFunctions } from "./xattrs.js";

export interface Download {
  snapshotId: string;
  attributesId?: string;
  path: string;
  /**
   * `new`: made for this fill, and thrown away if it fails. `scratch`: nobody's yet, but an earlier fill may have begun.
   * `lasting`: outlives the run, and may hold files that are newer than the backup's. `occupied`: is meant to
   * be overwritten. `device`: a block device.
   */
  target: "new" | "scratch" | "lasting" | "occupied" | "device";
  /** Were left out of the copy, and so are not touched in an occupied volume. */
  excludePaths?: string[];
}

export interface DownloadOptions {
  sparse: boolean;
  parallel?: number;
  /** In an occupied volume, leave the files that have their saved size and time. */
  incremental?: boolean;
  /** In an occupied volume, delete what the copy does not hold. */
  deletesExtra?: boolean;
  /** A file to create once all is there. */
  signal?: string;
}

export interface DownloadReport {
  /** It held files of its own, and was left alone. */
  kept: boolean;
  /** Files that lack their links, extended attributes or times. */
  attributesLost: number;
}

/** At the top of a lasting volume for as long as it is being filled. Its time is when the mover last lived. */
export const unfinishedMark = ".lifeboat-unfinished";

// Reads what `kopia ls -r` printed and then a listing, and says what must go: `f` with all that it holds, `d` if empty.
// A link goes in any case, since kopia would write through it.
const toClear = String.raw`
BEGIN { CLEARS = ENVIRON["CLEARS"] }
FILENAME == ARGV[1] { sub(/^[^\/]*/, "."); gsub(/\\/, "&&"); type = sub(/\/$/, "") ? "4" : "8"; saved[$0] = type; next }
{ type = $1; path = substr($0, index($0, " .") + 1) }
path == "." || path == "./${unfinishedMark}" || path ~ /^\.\/lost\+found(\/|$)/ { next }
!(path in saved) { if (CLEARS ~ /extra/) print (type == "4" ? "d" : "f"), path; next }
type != saved[path] || (type == "8" && CLEARS ~ /files/) { print "f", path }`;

const functions = String.raw`is_occupied() { ls -A "$1" | grep -aqvx -e lost+found -e .velero; }
wipe() { find "$1" -mindepth 1 -maxdepth 1 ! -name lost+found ! -name ${unfinishedMark} -exec rm -rf {} +; }
refuse_if_used() {
  list "$1" "$WORK/found"
  awk -v end="$(stat -c %Y "$1/${unfinishedMark}")" '$7 > end + 60 { used = 1 } END { exit used }' "$WORK/found" ||
    { echo "an earlier restore left its volume half filled, and something has written there since; empty it, or delete ${unfinishedMark} to keep it" >&2; return 1; }
}
begin_fill() {
  : >"$1/${unfinishedMark}"; sync "$1/${unfinishedMark}" "$1"
  ( while sleep 2 && kill -0 $$; do touch -c "$1/${unfinishedMark}"; done ) >/dev/null 2>&1 &
  pulse=$!
}
end_fill() {
  [ -e "$1/${unfinishedMark}" ] || return 0
  sync -f "$1"
  touch -r "$1" "$WORK/top"; rm "$1/${unfinishedMark}"; touch -r "$WORK/top" "$1" || true
  sync "$1"
}
names_of() { while IFS= read -r line; do decode "${"${line#* }"}"; printf '%s\0' "$name"; done; }
clear_way() {
  kopia ls -r "$2" >"$WORK/saved" && list "$1" "$WORK/found" && cd "$1" &&
    awk ${quote(toClear)} "$WORK/saved" "$WORK/found" >"$WORK/doomed" || return 1
  grep -a '^f' "$WORK/doomed" | names_of | xargs -0 -r rm -rf || return 1
  grep -a '^d' "$WORK/doomed" | sort -r | names_of | xargs -0 -r rmdir 2>/dev/null || true
}
relink() {
  last=
  awk '$1 == "8" && $3 > 1' "$1" | cut -d ' ' -f 2,8- | sort | while IFS= read -r line; do
    decode "${"${line#* }"}"
    [ -f "$name" ] || continue
    if [ "${"${line%% *}"}" != "$last" ]; then last=${"${line%% *}"} first=$name
    # One of them may have been replaced while the volume was read.
    elif cmp -s "$first" "$name"; then ln -f "$first" "$name" || echo "$name"; fi
  done
}
retime() {
  touch -d @1.5 "$WORK/top" 2>/dev/null && exact=1 || exact=
  grep -a '^4' "$1" | cut -d ' ' -f 6,8- | while IFS= read -r line; do
    decode "${"${line#* }"}"
    [ -n "$exact" ] && time=${"${line%% *}"} || time=${"${line%%.*}"}
    [ ! -d "$name" ] || touch -c -m -d "@$time" "$name" || echo "$name"
  done
}
give_attributes() {
  cd "$1"
  give_names "$2"
  relink "$2/listing"
  if [ -s "$2/xattrs" ]; then
    if has_xattrs; then write_xattrs <"$2/xattrs"; else cut -d ' ' -f 3- "$2/xattrs"; fi
  fi
  retime "$2/listing"
}
write_device() {
  kopia ls -l "$1" >"$WORK/entries"
  [ "$(wc -l <"$WORK/entries")" = 1 ] && [ ! -d "$2" ] || { echo "its data is not that of a block volume" >&2; return 1; }
  object=$(awk '{ print $6 }' "$WORK/entries") stored=$(awk '{ print $2 }' "$WORK/entries")
  # Velero's block mover fills its last chunk up, and keeps the device's length in a tag.
  kopia manifest show "$1" >"$WORK/manifest"
  length=$(sed -n 's/.*bdev-source-size": *"\([0-9][0-9]*\)".*/\1/p' "$WORK/manifest" | head -n 1)
  if [ "${"${length:-$stored}"}" = "$stored" ]; then kopia show "$object" >"$2"
  else
    [ "$length" -lt "$stored" ] || { echo "its image is shorter than the device that it was made of" >&2; return 1; }
    rm -f "$WORK/read"
    { kopia show "$object" && : >"$WORK/read"; } | { head -c "$length" >"$2" && cat >/dev/null; }
    [ -e "$WORK/read" ]
  fi
  sync "$2"
}`;

const allFunctions = [listingFunctions, xattrFunctions, giveNamesFunction, functions];

export function downloadScript(address: Address, downloads: Download[], options: DownloadOptions): string {
  return script(
    address,
    "read",
    ...allFunctions,
    // An earlier mover got to the end, and the pod may be running by now.
    ...(options.signal ? [`[ ! -e ${quote(options.signal)} ] || exit 0`] : []),
    ...downloads.flatMap((download) => stepsOf(download, options)),
    ...(options.signal ? [`: >${quote(options.signal)}`] : []),
  );
}

// Kopia takes several targets at once only as placeholders: files beside them that hold a folder's entry.
const placeFunction = String.raw`place() {
  grep -F "{\"id\":\"$1\"" "$SHARED/out" | sed -n 's/.*"rootEntry":\({[^{}]*"type":"d"[^{}]*\),"summ".*/\1}/p' >"$2.kopia-entry"
  [ -s "$2.kopia-entry" ]
  echo "$2.kopia-entry" >>"$WORK/paths"
}`;

/** For new volumes that are mounted side by side in `folder`. */
export function sharedDownloads(folder: string, options: DownloadOptions): SharedWork {
  const everyLevel = "--shallow=1000000";
  return {
    mode: "read",
    first: [
      ...allFunctions,
      placeFunction,
      `watched ${kopia("snapshot", "list", "--all", "--json", "--no-retention")}`,
    ],
    together: [`watched ${restoring(options, folder, everyLevel)} $paths`],
  };
}

export function downloadPart(downloads: Download[]): Part {
  const attributesOf = (index: number): string => `"$WORK/attributes-${index}"`;
  return {
    before: downloads.flatMap(({ snapshotId, attributesId, path }, index) => [
      `place ${quote(snapshotId)} ${quote(path)}`,
      ...(attributesId ? [`place ${quote(attributesId)} ${attributesOf(index)}`] : []),
    ]),
    after: downloads.flatMap(({ attributesId, path }, index) => [
      // Kopia removes a placeholder once it has put everything in its place.
      `[ ! -e ${quote(path)}.kopia-entry ]`,
      ...(attributesId ? givingAttributes(path, attributesOf(index)) : []),
    ]),
  };
}

function stepsOf(download: Download, options: DownloadOptions): string[] {
  const path = quote(download.path);
  const fill = fillSteps(download, options);
  switch (download.target) {
    case "device":
      return [`watched write_device ${quote(download.snapshotId)} ${path}`];
    case "new":
      return fill;
    case "scratch":
      return [`watched wipe ${path}`, ...fill];
    case "occupied": {
      const clears = [options.deletesExtra && "extra", !options.incremental && "files"].filter(Boolean).join();
      return [
        `export CLEARS=${quote(clears)} EXCLUDED=${quote(exclusionPattern((download.excludePaths ?? []).map(anchored)))}`,
        `begin_fill ${path}; watched clear_way ${path} ${quote(download.snapshotId)}; EXCLUDED=`,
        ...[...fill, 'kill "$pulse" || true'],
      ];
    }
    case "lasting":
      return [
        `if [ ! -e ${path}/${unfinishedMark} ] && is_occupied ${path}; then fact kept ${path}; else`,
        `if [ -e ${path}/${unfinishedMark} ]; then watched refuse_if_used ${path}; begin_fill ${path}; watched wipe ${path}`,
        `else begin_fill ${path}; fi`,
        ...[...fill, 'kill "$pulse" || true'],
        "fi",
      ];
  }
}

function fillSteps({ snapshotId, attributesId, path, target }: Download, options: DownloadOptions): string[] {
  const skipping = target === "occupied" && options.incremental && "--skip-existing";
  const attributes = [
    `watched ${kopia("snapshot", "restore", attributesId, "--mode=local", ...copying)} "$WORK/attributes"`,
    ...givingAttributes(path, '"$WORK/attributes"'),
  ];
  return [
    `watched ${restoring(options, posix.dirname(path), snapshotId, path, skipping)}`,
    ...(attributesId ? attributes : []),
    `watched end_fill ${quote(path)}`,
  ];
}

function restoring(
  { sparse, parallel }: DownloadOptions,
  parent: string,
  ...words: (string | false | undefined)[]
): string {
  const command = kopia(
    ...["snapshot", "restore", ...words, ...copying, "--mode=local", "--no-ignore-permission-errors"],
    Boolean(parallel) && `--parallel=${parallel}`,
  );
  // Kopia sizes holes by the blocks of the target's parent, and crashes on those above 64 KiB, which ZFS has.
  const withHoles = `$([ "$(stat -f -c %s ${quote(parent)} || echo 0)" -gt 65536 ] || echo --write-sparse-files)`;
  return sparse ? `${command} ${withHoles}` : command;
}

/** `folder` is a word of the shell's. */
function givingAttributes(path: string, folder: string): string[] {
  return [
    `watched give_attributes ${quote(path)} ${folder}`,
    `fact ${quote(`lost:${path}`)} "$(sort -u "$WORK/out" | wc -l)"; rm -r ${folder}`,
  ];
}

export function downloadReportIn(output: string, path: string): DownloadReport {
  return {
    kept: factsIn(output, "kept").includes(path),
    attributesLost: Number(factsIn(output, `lost:${path}`)[0] ?? 0),
  };
}
