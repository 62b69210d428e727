import type { Preset, PresetHooks } from "./preset.js";

// The lock outlives the connection that took it. The server's diagnostic files go on changing under it.
const hooks: PresetHooks = {
  pre: `js 'if (!db.fsyncLock().ok) quit(1)' || fail "fsyncLock failed"`,
  post: `js 'if (!db.fsyncUnlock().ok) quit(1)' || fail "it was not locked"`,
  effect: "vouches",
};

export const mongodb: Preset = {
  images: ["mongo", "mongodb", "mongodb-community-server"],
  client: `shell=$(command -v mongosh || command -v mongo) || fail "its container has neither mongosh nor mongo"
user=$(secret "\${MONGO_INITDB_ROOT_USERNAME:-}" "\${MONGO_INITDB_ROOT_USERNAME_FILE:-}")
password=$(secret "\${MONGO_INITDB_ROOT_PASSWORD:-}" "\${MONGO_INITDB_ROOT_PASSWORD_FILE:-}")
js() { "$shell" --quiet --port "\${MONGODB_PORT_NUMBER:-27017}" \${user:+--username "$user" --password "$password"} admin --eval "$1"; }`,
  locate: `answer=$(js 'const o = db.adminCommand({ getCmdLineOpts: 1 }); if (!o.ok) quit(1); print("at " + ((o.parsed.storage || {}).dbPath || "/data/db"))' 2>&1) ||
  case $answer in *ECONNREFUSED* | *'Connection refused'*) exit 0;; *) fail "it refuses the user in MONGO_INITDB_ROOT_USERNAME";; esac
data=$(echo "$answer" | sed -n 's/^at //p')
folder "$data"
[ ! -e "$data/journal" ] || folder "$(readlink -f "$data/journal")"`,
  snapshot: hooks,
  files: hooks,
};
