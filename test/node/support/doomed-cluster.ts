// Runs in a node tier of its own: backs up an application, and leaves nothing but the store's files in a folder.
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { backup } from "../../../engine/index.js";
import { connect } from "../../support/kube.js";
import { claim } from "../../support/objects.js";
import { app, onClaim, writeFiles } from "./apps.js";
import { folderOf } from "./kopia.js";

const [folder] = process.argv.slice(2);
const [kube, store] = [await connect(), process.env.LIFEBOAT_STORE];
const annotations = { "backup.velero.io/backup-volumes": "copied" };
const pod = app("app", { copied: onClaim("copied"), moved: onClaim("moved") }, { annotations });
const namespace = await kube.namespace("app", [claim("copied"), claim("moved"), pod]);
const written = await writeFiles(kube, namespace);
const result = await backup({ name: "last", store, includedNamespaces: [namespace], snapshotMoveData: true });
execFileSync("cp", ["-a", folderOf(store), join(folder, "store")]);
writeFileSync(join(folder, "facts.json"), JSON.stringify({ namespace, written, result }));
kube.close();
