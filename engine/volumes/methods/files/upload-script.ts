// A copy is two kopia snapshots: the plain files, and before them the attributes that kopia would not keep.
import { sha256 } from "../../../base/digest.js";
import type { Paths } from "../../consistency.js";
import { factsIn, resultsIn } from "../../kopia/output.js";
import { type Address, backupTag, copying, kopia, quote, script } from "../../kopia/script.js";
import type { Part, SharedWork } from "../../kopia/shared-script.js";
import { sharedBytes } from "../../movers/task.js";
import { volumeFailure } from "../../run.js";
import { anchored, exclusionPattern, listingFunctions } from "./listing.js";
import { planNamesFunction } from "./names.js";
import { xattrFunctions } from "./xattrs.js";

export interface Upload {
  path: string;
  /** The same for every backup of a volume, so that kopia passes over the files that have not changed. */
  source: string;
  backupUid: string;
  parallel?: number;
  excludePaths?: string[];
  readAll?: boolean;
  /** Something may write meanwhile. */
  live?: boolean;
  /** `path` is a block device. */
  device?: boolean;
  /** There is no repository yet, and it makes one. */
  creates?: boolean;
}

export interface UploadReport {
  snapshotId: string;
  attributesId?: string;
  bytes: number;
  diskBytes?: number;
  /** Written, added or removed between the start of the copy and its end. */
  changed: Paths;
  /** Kopia stores these under other names, and that cannot be undone. */
  misnamed: Paths;
  /** Others have their true names in the attributes. */
  hasRenames: boolean;
  hasXattrs: boolean;
}

interface KopiaSnapshot {
  id: string;
  incomplete?: string;
  rootEntry?: {
    summ?: { size?: number; numFailed?: number; numIgnoredErrors?: number; errors?: { path: string; error: string }[] };
  };
}

const attributesTag = "lifeboat-attributes";
const listingTag = "lifeboat-listing";
const sharedFiles = 5000;
const vanishing = "(no such file or directory|not a directory|stale (NFS )?file handle)$";

const listingPath = 'before="$WORK/attributes/listing"';
const noteAttributes = String.raw`attributes=$(sed 's/^{"id":"\([0-9a-f]*\)".*/\1/' "$WORK/out"); fact attributes "$attributes"`;
// By default kopia leaves out cache folders and whatever a .kopiaignore file names.
const copiesEverything = [
  "--no-auto-maintenance",
  "--ignore-cache-dirs=false",
  "--add-dot-ignore=.lifeboat-ignores-nothing",
];

const functions = String.raw`paths() { fact "$1-count" "$(wc -l <"$2")"; head -n 3 "$2" | while IFS= read -r path; do fact "$1" "$path"; done; }
errors() { tr '\r' '\n' <"$WORK/err" | grep -a 'Error when processing' || true; }
survey() {
  mkdir "$WORK/attributes"
  list "$1" "$before"
  if has_xattrs; then (cd "$1" && read_xattrs) <"$before" >"$WORK/attributes/xattrs"; fact xattrs yes; fi
  fact disk-bytes "$(awk '{ n = $5 * 512; if (n >= $4) n = int(($4 + 4095) / 4096) * 4096; sum += n } END { printf "%.0f", sum }' "$before")"
  plan_names "$1" "$WORK/attributes" >"$WORK/misnamed"
  [ ! -s "$WORK/attributes/names" ] || fact renames yes
  paths misnamed "$WORK/misnamed"
}
# A write to a mapped page changes no time unless the page is clean.
clean_pages() {
  awk -v now="$(date +%s)" '$1 == "8" && $4 > 0 && $6 > now - 60 && n++ < 50' "$before" | cut -d ' ' -f 8- |
    while IFS= read -r path; do decode "$path"; sync -d "$1/$name" 2>/dev/null || true; done
}
shared() { grep -ah '^8' "$before" "$WORK/last/listing" | cut -d ' ' -f "$1" | sort | uniq -d | wc -l; }
compare() {
  list "$1" "$WORK/after"
  cut -d ' ' -f 1,4,6- "$before" "$WORK/after" | sort | uniq -u >"$WORK/differing"
  { grep -a '^[8a]' "$WORK/differing" || grep -a '^4' "$WORK/differing" || true; } | cut -d ' ' -f 5- | sort -u >"$WORK/changed"
  paths changed "$WORK/changed"
}`;

const allFunctions = [listingFunctions, xattrFunctions, planNamesFunction, functions];

export function uploadScript(address: Address, upload: Upload): string {
  const steps = upload.device ? deviceSteps(upload) : fileSteps(upload);
  return script(address, upload.creates ? "create" : "write", ...steps);
}

/** It reads every file again, which for a small volume costs less than finding out what has changed. */
export function sharedUploads(upload: Pick<Upload, "backupUid" | "parallel">): SharedWork {
  return {
    mode: "write",
    first: [...allFunctions, 'mkdir "$SHARED/volumes"'],
    together: [
      `watched ${kopia("policy", "set", ...copiesEverything)} "$SHARED/volumes"`,
      `watched ${snapshotOf(upload)} --force-hash=100 $paths`,
    ],
  };
}

/** It fails at once for a volume that would keep the others waiting. */
export function uploadPart({ path: given, source, live }: Upload): Part {
  const path = quote(given);
  // Kopia follows these links, and keeps their paths as the snapshots' sources.
  const [files, attributes] = ["files", "attributes"].map(
    (what) => `$SHARED/volumes/${source.replaceAll("/", "+")}=${what}`,
  );
  const snapshotAt = (link?: string): string => `grep -F "\\"path\\":\\"${link}\\"" "$SHARED/out" >"$WORK/out"`;
  return {
    before: [
      `find ${path} | head -n ${sharedFiles + 1} | tr '\\n' '\\0' | xargs -0 stat -c %s 2>/dev/null |
        awk '{ sum += $1 } END { exit (NR > ${sharedFiles} || sum > ${sharedBytes}) }'`,
      listingPath,
      `watched survey ${path}`,
      ...(live ? [`watched clean_pages ${path}`] : []),
      `ln -s ${path} "${files}"; ln -s "$WORK/attributes" "${attributes}"; echo "${attributes} ${files}" >"$WORK/paths"`,
    ],
    after: [
      listingPath,
      snapshotAt(attributes),
      noteAttributes,
      snapshotAt(files),
      "result",
      ...(live ? [`watched compare ${path}`] : []),
    ],
  };
}

/** As Velero's mover stores a device: a folder with one file. */
function deviceSteps(upload: Upload): string[] {
  const create = snapshotOf(upload, `/lifeboat/${upload.source}`);
  return [`copy() { ${create} --stdin-file=device / <${quote(upload.path)}; }`, "watched copy", "result"];
}

function fileSteps(upload: Upload): string[] {
  const path = quote(upload.path);
  const excluded = (upload.excludePaths ?? []).map(anchored);
  // Kopia keeps what to leave out by source, where it would also bind backups that have another policy.
  const source = `/lifeboat${excluded.length > 0 ? `-without-${sha256(excluded.join("\n")).slice(0, 12)}` : ""}/${upload.source}`;
  const policy = kopia(
    ...["policy", "set", `default@default:${source}`, ...copiesEverything],
    ...excluded.map((pattern) => `--add-ignore=${pattern}`),
  );
  return [
    `export EXCLUDED=${quote(exclusionPattern(excluded))}`,
    ...allFunctions,
    listingPath,
    "last=; reread=100",
    ...(upload.readAll || upload.creates ? [] : findLastCopy(source)),
    // An earlier copy has left its policy.
    `[ -n "$last" ] || watched ${policy}`,
    `watched survey ${path}`,
    ...(upload.live ? [`watched clean_pages ${path}`] : []),
    ...trustLastCopy,
    `watched ${snapshotOf(upload, `/${attributesTag}/${upload.source}`)} --force-hash=100 --fail-fast "$WORK/attributes"`,
    noteAttributes,
    // Kopia stores the rest of the files, and then fails. For files that have only vanished, that is no failure.
    `copy() { ${snapshotOf(upload, source)} "--force-hash=$reread" "--tags=${attributesTag}:$attributes" "--tags=${listingTag}:\${digest:-none}" ${path} ||
      { tail -n 2 "$WORK/err" | grep -q 'fatal error(s) while snapshotting' && ! errors | grep -aqvE '${vanishing}'; }; }`,
    "watched copy",
    "result",
    'fact vanished "$(errors | wc -l)"',
    ...(upload.live ? [`watched compare ${path}`] : []),
  ];
}

function findLastCopy(source: string): string[] {
  const list = ["snapshot", "list", `default@default:${source}`, "--all", "--incomplete", "--max-results=1", "--json"];
  const tag = (name: string): string =>
    String.raw`$(grep -F ${quote(`"path":"${source}"`)} "$WORK/out" | sed -n 's/.*"tag:${name}":"\([0-9a-f]*\)".*/\1/p')`;
  return [`watched ${kopia(...list, "--no-retention")}`, `last=${tag(attributesTag)} last_digest=${tag(listingTag)}`];
}

/** Kopia passes over a file whose size and time are those of its last copy. That is right if its change time is too. */
const trustLastCopy = [
  `digest=$(sha256sum <"$before" 2>/dev/null | cut -c 1-64)`,
  `if [ -z "$last" ]; then :
  elif [ -n "$digest" ] && [ "$digest" = "$last_digest" ]; then reread=0
  elif kopia snapshot restore "$last" "$WORK/last" --mode=local --skip-owners >/dev/null 2>&1 &&
    [ "$(shared 4,6,8-)" = "$(shared 4,6-)" ]; then reread=0; fi`,
  'fact reread "$reread"; rm -rf "$WORK/last"',
];

function snapshotOf({ backupUid, parallel }: Pick<Upload, "backupUid" | "parallel">, source?: string): string {
  return kopia(
    ...["snapshot", "create", source && `--override-source=default@default:${source}`, ...copying],
    ...["--json", "--no-auto-maintenance", "--pin=velero-pin"],
    ...["--tags=snapshot-uploader:kopia", "--tags=snapshot-requester:lifeboat", `--tags=${backupTag}:${backupUid}`],
    Boolean(parallel) && `--parallel=${parallel}`,
  );
}

/** Throws unless kopia read every file that stayed there to be read. */
export function uploadReportIn(output: string): UploadReport {
  const [snapshot] = resultsIn<KopiaSnapshot>(output);
  const { size = 0, numFailed = 0, numIgnoredErrors = 0, errors = [] } = snapshot?.rootEntry?.summ ?? {};
  const fact = (name: string): string | undefined => factsIn(output, name)[0];
  const paths = (name: string): Paths => ({
    count: Number(fact(`${name}-count`) ?? 0),
    some: factsIn(output, name).map((path) => path.replace(/^\.\//, "")),
  });
  const [vanished, changed] = [Number(fact("vanished") ?? 0), paths("changed")];
  if (!snapshot?.id || snapshot.incomplete || numIgnoredErrors > 0 || numFailed > (changed.count > 0 ? vanished : 0)) {
    const [first] = errors;
    throw volumeFailure(`kopia did not read all of its files${first ? `: ${first.path}: ${first.error}` : ""}`);
  }
  return {
    snapshotId: snapshot.id,
    attributesId: fact("attributes"),
    bytes: size,
    diskBytes: Number(fact("disk-bytes")) || undefined,
    changed,
    misnamed: paths("misnamed"),
    hasRenames: fact("renames") !== undefined,
    hasXattrs: fact("xattrs") !== undefined,
  };
}
