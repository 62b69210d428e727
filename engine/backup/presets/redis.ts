import type { Preset, PresetHooks } from "./preset.js";

// A dump is renamed into place once it is whole, and a log may be copied as it grows, but not while it is rewritten.
const hooks: PresetHooks = {
  pre: `if [ -n "$2" ]; then
  [ "$(cli config set auto-aof-rewrite-percentage 0)" = OK ] || fail "it refuses CONFIG SET"
  while has aof_rewrite_in_progress:1 || has aof_rewrite_scheduled:1; do sleep 0.2; done
else
  while has rdb_bgsave_in_progress:1; do sleep 0.2; done
  cli bgsave | grep -q -e started -e 'already in progress' || fail "it refuses BGSAVE"
  while has rdb_bgsave_in_progress:1; do sleep 0.2; done
  has rdb_last_bgsave_status:ok || fail "BGSAVE failed"
fi`,
  post: `[ -z "$2" ] || [ "$(cli config set auto-aof-rewrite-percentage "$2")" = OK ] || fail "it refuses CONFIG SET"`,
  effect: "vouches",
};

export const redis: Preset = {
  images: ["redis"],
  client: `password=\${REDISCLI_AUTH:-$(secret "\${REDIS_PASSWORD:-}" "\${REDIS_PASSWORD_FILE:-}")}
[ -z "$password" ] || export REDISCLI_AUTH="$password"
cli() { redis-cli -p "\${REDIS_PORT_NUMBER:-6379}" "$@"; }
has() { cli info persistence | grep -q "^$1"; }`,
  locate: `answer=$(cli ping 2>&1) || true
case $answer in *'Could not connect'*) exit 0;; *PONG) ;; *) fail "it does not answer PING; give its password in REDIS_PASSWORD";; esac
dir=$(cli config get dir | sed -n '2{/^\\//p;}')
[ -n "$dir" ] || fail "it refuses CONFIG GET"
folder "$dir"
if has aof_enabled:1; then setting "$(cli config get auto-aof-rewrite-percentage | sed -n 2p)"; fi`,
  snapshot: hooks,
  files: hooks,
};
