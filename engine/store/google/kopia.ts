import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { proxyVariablesForPods } from "../../base/proxy.js";
import { quote } from "../../base/shell.js";
import { certificateObstacle, loopbackObstacle, trustingLines } from "../kopia-endpoint.js";
import type { KopiaAccess } from "../store.js";
import type { GoogleClient } from "./client.js";

const keyVariable = "LIFEBOAT_GOOGLE_KEY";

export function googleKopiaAccess({ spec, location, endpoint }: GoogleClient): KopiaAccess {
  const universe = location.universeDomain ?? "googleapis.com";
  // Kopia has no flag for an endpoint. Google's private ones lead to the same buckets as the public one does.
  const emulator = endpoint.hostname.endsWith(`.${universe}`) ? "" : endpoint.origin;
  const key = async (hasIdentity: boolean): Promise<string> =>
    emulator ? "" : (spec.credentials?.keyJson ?? (hasIdentity ? "" : await defaultKey()));
  return {
    unreachableFromPods: loopbackObstacle(endpoint) ?? certificateObstacle(spec),
    storageArguments: (folder) => ["gcs", `--bucket=${location.bucket}`, `--prefix=${location.prefix}${folder}`],
    secretFile: { flag: "--credentials-file", print: () => `printf %s "\${${keyVariable}:-}"` },
    processSetUp: [
      ...trustingLines(spec),
      `endpoint=${quote(emulator || universe)}`,
      '[ "${google_endpoint:=$endpoint}" = "$endpoint" ] || { echo "kopia cannot copy between two endpoints of Google Cloud Storage"; exit 1; }',
      `export STORAGE_EMULATOR_HOST=${quote(emulator)} GOOGLE_CLOUD_UNIVERSE_DOMAIN=${quote(universe)}`,
    ],
    identity: { annotation: /^iam\.gke\.io\/gcp-service-account$/ },
    environment: async (hasIdentity) => ({ ...proxyVariablesForPods(), [keyVariable]: await key(hasIdentity) }),
  };
}

/** The file that the SDK signs in with. Without one, kopia uses the identity of its pod or machine. */
function defaultKey(): Promise<string> {
  const { GOOGLE_APPLICATION_CREDENTIALS: named, APPDATA } = process.env;
  const settings = process.platform === "win32" && APPDATA ? APPDATA : join(homedir(), ".config");
  return named
    ? readFile(named, "utf8")
    : readFile(join(settings, "gcloud/application_default_credentials.json"), "utf8").catch(() => "");
}
