// The shell scripts that drive stock kopia. They run in a mover or on this machine, in an empty folder `$WORK`.
import { quote } from "../../base/shell.js";
import { repositoryFolder } from "../../format/layout.js";
import type { Store } from "../../store/store.js";

export const backupTag = "lifeboat-backup";
/** Start the lines that we read back. */
export const resultMark = "lifeboat-result:";
export const factMark = "lifeboat-fact:";
export const progressMark = "lifeboat-progress:";

export const doneMark = "lifeboat-done";

export type Mode = "create" | "write" | "read";

export interface Address {
  store: Store;
  namespace: string;
}

export { quote };

export function kopia(...words: (string | false | undefined)[]): string {
  return ["kopia", ...words.filter((word): word is string => Boolean(word)).map(quote)].join(" ");
}

// Kopia waits some 40 s for a store that is away, and `watched` for 80 more, unless it has never connected.
const storeOutage =
  '(Get|Put|Post|Head|Delete) "http|service unavailable|bad gateway|gateway time|reduce your request rate|ServerBusy|googleapi: (Error|got HTTP response code) (429|5)';

// Its progress, and the body of Azure's refusal, which would push the cause out of the last lines.
const noise = " hashing, |^-{20}|^(RequestId|Time):|^.{0,3}<[?/A-Z]";

export const stalled = "kopia has not been able to list the repository for two minutes";

// Kopia repeats a list of its indexes for ever and in silence, whatever the store answers. So once a command has been
// quiet for half a minute, a second kopia must open the repository within two, or the script ends.
const watchOver = `watch_over() {
  quiet=0 seen=
  while sleep 1; do
    echo "${progressMark} $(tail -c 400 "$WORK/err" | tr '\\r' '\\n' | grep . | tail -n 1 | unsigned)"
    now="$(wc -c <"$WORK/err") $(ls "$KOPIA_CACHE_DIRECTORY/indexes" | wc -l)"
    if [ "$now" != "$seen" ] || [ -e "$WORK/answered" ]; then seen=$now quiet=0; rm -f "$WORK/answered"; fi
    quiet=$((quiet + 1))
    if [ "$quiet" = 30 ]; then probe >/dev/null 2>&1 3>&- & fi
    [ "$quiet" != 150 ] || { echo ${quote(stalled)}; kill $$; }
  done
}
probe() {
  for pause in 0 10 20 30 40; do
    sleep "$pause"
    if kopia repository status --disable-file-logging; then : >"$WORK/answered"; return; fi
  done
}`;

// Kopia redraws its progress in place, which a container's log would hold back until the end. The URL of a request
// that failed may hold a signature of Azure, which `unsigned` hides.
const preamble = `set -eu
export HOME="$WORK" KOPIA_CONFIG_PATH="$WORK/config" KOPIA_CACHE_DIRECTORY="$WORK/cache" KOPIA_LOG_DIR="$WORK/logs"
export KOPIA_CHECK_FOR_UPDATES=false KOPIA_USE_KEYRING=false KOPIA_PERSIST_CREDENTIALS_ON_CONNECT=false
export KOPIA_DISABLE_REPOSITORY_LOG=true LC_ALL=C TMPDIR="$WORK"
trap 'exit 143' TERM
unsigned() { awk '{ gsub(/sig=[^&" ]*/, "sig=hidden"); print }'; }
${watchOver}
watched() {
  : >"$WORK/err"
  watch_over 2>/dev/null &
  ticker=$!
  failed=
  while :; do
    : >"$WORK/err"
    "$@" >"$WORK/out" 2>>"$WORK/err" &
    code=0; wait $! || code=$?
    [ "$code" != 0 ] && [ "\${2:-}" != repository ] && grep -Eiq ${quote(storeOutage)} "$WORK/err" || break
    [ "$(date +%s)" -lt $((\${failed:=$(date +%s)} + 80)) ] || break
    sleep 2
  done
  kill "$ticker" 2>/dev/null || true
  [ "$code" = 0 ] || { tr '\\r' '\\n' <"$WORK/err" | grep -Ev ${quote(noise)} | grep . | tail -n 8 | unsigned; exit "$code"; }
}
result() { echo "${resultMark} $(tr -d '\\n' <"$WORK/out")"; }
fact() { printf '%s %s %s\\n' ${factMark} "$1" "$2" >>"$WORK/facts"; }
: >"$WORK/facts"`;

// Without a hard limit, kopia keeps all that it fetched in the last ten minutes, and fills the node's disk.
const cacheBounds = [
  "--content-cache-size-mb=32",
  "--content-cache-size-limit-mb=64",
  "--metadata-cache-size-mb=512",
  "--metadata-cache-size-limit-mb=1024",
];
// Kopia logs several lines for each file, to a folder that goes with the mover.
export const copying = ["--progress", "--disable-file-logging"];

export function script(address: Address, mode: Mode, ...lines: string[]): string {
  // Velero's identity, so that either tool may maintain what the other wrote.
  const identity = ["--override-username=default", "--override-hostname=default"];
  const open = kopia(
    "repository",
    mode === "create" ? "create" : "connect",
    ...address.store.kopia.storageArguments(repositoryFolder(address.namespace)),
    ...identity,
    ...cacheBounds,
    mode === "read" && "--readonly",
  );
  // Facts come last, since only the end of a mover's log is read.
  const { processSetUp = [] } = address.store.kopia;
  return [preamble, ...processSetUp, ...connecting(address, open, "store"), ...lines, 'cat "$WORK/facts"'].join("\n");
}

/** Runs the command that opens a repository, with the file of secrets that its store may ask for. */
export function connecting({ store, namespace }: Address, command: string, name: string): string[] {
  const { secretFile } = store.kopia;
  if (!secretFile) return [`watched ${command}`];
  const file = `$WORK/${name}-secret`;
  return [
    `(umask 077; ${secretFile.print(repositoryFolder(namespace))} >"${file}")`,
    `secret=; [ ! -s "${file}" ] || secret="${secretFile.flag}=${file}"`,
    `watched ${command} \${secret:+"$secret"}`,
  ];
}

export function createScript(address: Address): string {
  return script(address, "create");
}

export function listScript(address: Address): string {
  return script(address, "read", `watched ${kopia("manifest", "list", "--filter=type:snapshot", "--json")}`, "result");
}

export function deleteScript(address: Address, snapshotIds: string[]): string {
  return script(
    address,
    "write",
    `watched ${kopia("snapshot", "delete", "--delete", "--no-auto-maintenance", ...snapshotIds)}`,
  );
}

export function verifyScript(address: Address, snapshotIds: string[], readData: boolean): string {
  return script(
    address,
    "read",
    `watched ${kopia("snapshot", "verify", ...snapshotIds, `--verify-files-percent=${readData ? 100 : 0}`)}`,
  );
}

/** Kopia's own safety margins keep this from harming a backup that runs meanwhile. */
export function maintainScript(address: Address): string {
  return script(address, "write", `watched ${kopia("maintenance", "run", "--full")}`);
}
