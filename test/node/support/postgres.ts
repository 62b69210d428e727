import { realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { ensureDatabase } from "../../../lab/databases.js";
import { importImage } from "../../../lab/node/containerd.js";
import { ensureImage } from "../../../lab/node/image-archive.js";

const image = "lab.local/postgres:17";
const prefixOf = () => dirname(realpathSync(ensureDatabase("postgres")));

/** The image has the system's libraries. The programs come from the node, since they need their whole tree. */
export const importPostgres = (...otherNames) =>
  importImage(
    ensureImage({ names: [image, ...otherNames], programs: { "/libraries-of": join(prefixOf(), "bin/postgres") } }),
  );

/** A pod spec in which `psql` is at hand. */
export function withPostgres(container) {
  const prefix = prefixOf();
  const env = Object.entries({ PATH: `${prefix}/bin:/bin`, PGDATABASE: "postgres", ...container.env });
  const volumeMounts = [...(container.volumeMounts ?? []), { name: "programs", mountPath: prefix, readOnly: true }];
  return {
    containers: [{ image, ...container, env: env.map(([name, value]) => ({ name, value })), volumeMounts }],
    volumes: [{ name: "programs", hostPath: { path: prefix } }],
    terminationGracePeriodSeconds: 1,
  };
}

/**
 * A server on the volume `data`. As in the official image: hooks run as root, the server does not, and the volume holds
 * more than its folder.
 */
export function postgresSpec(mount = {}, more = {}) {
  const asServer = (command) => `start-stop-daemon -S -c nobody -n server -a /bin/sh -- -c '${command}'`;
  const start = `mkdir -p $PGDATA; chown nobody $PGDATA; chmod 700 $PGDATA
    [ -e $PGDATA/PG_VERSION ] || { ${mount.subPath ? "" : "echo beside >/data/note;"}
      ${asServer("initdb -U shop -A trust --no-sync --no-locale --wal-segsize=1")}
      echo host all all all trust >>$PGDATA/pg_hba.conf; }
    exec ${asServer("exec postgres -h 0.0.0.0 -c shared_buffers=2MB -c max_wal_size=4MB -c min_wal_size=2MB -c fsync=off")}`;
  return withPostgres({
    name: "db",
    command: ["/bin/sh", "-c", start],
    env: { PGDATA: mount.subPath ? "/data" : "/data/pgdata", POSTGRES_USER: "shop" },
    volumeMounts: [{ name: "data", mountPath: "/data", ...mount }],
    ...more,
  });
}
