import type { Preset } from "./preset.js";

// The server leaves names that start so out of a base backup, which would otherwise hold itself.
const copy = "pgsql_tmp.lifeboat";

export const postgres: Preset = {
  images: ["postgres", "postgresql", "postgis", "pgvector", "timescaledb"],
  client: `export PGUSER="\${PGUSER:-\${POSTGRES_USER:-postgres}}" PGDATABASE="\${PGDATABASE:-postgres}"
export PGPASSWORD="\${PGPASSWORD:-$(secret "\${POSTGRES_PASSWORD:-}" "\${POSTGRES_PASSWORD_FILE:-}")}"
sql() { psql -XAtw -c "$1" || fail "psql failed as $PGUSER, who must be a superuser"; }`,
  locate: `pg_isready -q || [ $? != 2 ] || exit 0
data=$(sql 'show data_directory') || { echo "$data"; exit 1; }
folder "$data"
for link in "$data/pg_wal" "$data"/pg_tblspc/*; do [ ! -e "$link" ] || folder "$(readlink -f "$link")"; done`,
  // The server recovers from a snapshot as from a crash, and the checkpoint keeps that short.
  snapshot: { pre: "sql checkpoint" },
  // Files that are read one by one make a database only together with the log of what was written meanwhile.
  files: {
    pre: `copy=$1/${copy}
rm -rf "$copy"
[ -z "$(ls "$1/pg_tblspc")" ] || fail "a database with tablespaces can be saved only by snapshot"
needed=$(du -sk "$1/" 2>/dev/null | cut -f 1)
free=$(df -Pk "$1" | awk 'END { print $4 }')
[ "$free" -gt $((needed + needed / 4)) ] || fail "a base backup needs $((needed * 5 / 4096)) MiB on its volume, which has $((free / 1024)) free"
pg_basebackup -w -D "$copy" --wal-method=stream --checkpoint=fast || { rm -rf "$copy"; fail "pg_basebackup failed"; }
[ "$(id -u)" != 0 ] || chown -R "$(stat -L -c %u:%g "$1")" "$copy"
chmod "$(stat -L -c %a "$1")" "$copy"`,
    post: `rm -rf "$1/${copy}"`,
    effect: "vouches",
    copy,
  },
};
