import type { Preset } from "./preset.js";

// The lock lasts as long as the session that took it, which therefore outlives the hook.
const lock = `(sql "set session lock_wait_timeout = 60; flush tables with read lock; select sleep(86400) as lifeboat_lock") </dev/null >/dev/null 2>&1 &
until [ -n "$(holders)" ]; do kill -0 $! 2>/dev/null || fail "it could not be locked, perhaps because of a long query"; sleep 0.2; done`;

const unlock = `ids=$(holders)
[ -n "$ids" ] || fail "its lock was no longer held"
for id in $ids; do sql "kill $id"; done`;

export const mysql: Preset = {
  images: ["mysql", "mysql-server"],
  client: `export MYSQL_PWD="\${MYSQL_PWD:-$(secret "\${MYSQL_ROOT_PASSWORD:-}" "\${MYSQL_ROOT_PASSWORD_FILE:-}")}"
sql() { mysql --user=root --batch --skip-column-names --execute="$1"; }
holders() { sql "select id from information_schema.processlist where info like 'select sleep(%) as lifeboat_lock'"; }`,
  locate: `data=$(sql 'select @@datadir' 2>&1) ||
  case $data in *'ERROR 200'[23]*) exit 0;; *) fail "it refuses root with the password in MYSQL_ROOT_PASSWORD";; esac
folder "\${data%/}"`,
  snapshot: { pre: lock, post: unlock, effect: "stops-writes" },
  // InnoDB goes on flushing under the lock. Once its files are at rest, reading them is as good as a snapshot.
  files: {
    pre: `${lock}
state() { find "$1/" -type f -exec stat -c '%z %n' {} + | cksum; }
until before=$(state "$1"); sleep 5; [ "$before" = "$(state "$1")" ]; do :; done`,
    post: unlock,
    effect: "stops-writes",
  },
};
