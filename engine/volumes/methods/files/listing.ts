// Shell functions for what kopia does not keep or notice. They work with GNU's tools and with BusyBox's.
//
// A listing has a line for each entry of a volume: `type device:inode links size blocks mtime ctime ./path`. The type
// is 8 for a file, 4 for a folder and a for a symbolic link. The path has `\\` for a backslash and `\n` for a line break.
// Listings are stored, so their form must stay.
import { quote } from "../../kopia/script.js";

// No path holds `//`, so a line that starts otherwise continues a name.
const toListing = String.raw`
function emit() { if (head != "" && (excluded == "" || path !~ excluded)) print head, path }
function escaped(text) { gsub(/\\/, "&&", text); return text }
BEGIN { FS = "|"; excluded = ENVIRON["EXCLUDED"] }
/^\/\// {
  emit()
  head = substr($1, 3, 1) " " $2 " " $3 " " $4 " " $5 " " $6 substr($7, 20, 10) " " $8 substr($9, 20, 10)
  path = escaped(substr($0, index($0, "|.") + 1))
  next
}
{ path = path "\\n" escaped($0) }
END { emit() }`;

/** `list FOLDER FILE`. What cannot be read is for kopia to report. `decode` sets `$name` from a listing's path. */
export const listingFunctions = String.raw`list() {
  (cd "$1" && find . -exec stat -c '//%f|%d:%i|%h|%s|%b|%Y|%y|%Z|%z|%n' {} + 2>/dev/null) | awk ${quote(toListing)} >"$2"
  [ -s "$2" ] || { echo "its files cannot be listed, which takes find, stat and awk" >&2; return 1; }
}
decode() { name=$1; case $name in *\\*) name=$(printf '%b.' "$name"); name=${"${name%.}"};; esac; }`;

/** A listing's paths that one of a policy's patterns leaves out, as a pattern for awk. */
export function exclusionPattern(excludePaths: string[]): string {
  return excludePaths
    .map((pattern) => {
      const literal = pattern.replace(/[.+(){}|$]/g, "[$&]").replaceAll("^", "\\^");
      return `${pattern.startsWith("/") ? "^[.]" : "/"}${literal.replaceAll("*", "[^/]*")}(/|$)`;
    })
    .join("|");
}

/** As kopia takes it: a pattern with a slash starts at the volume's top, and says so. */
export function anchored(pattern: string): string {
  const bare = pattern.replace(/^\.\//, "/").replace(/\/+$/, "");
  return bare.includes("/") && !bare.startsWith("/") ? `/${bare}` : bare;
}
