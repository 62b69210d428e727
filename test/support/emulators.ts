import { readFileSync } from "node:fs";
import { startAzurite } from "../../lab/azurite.js";
import { startFakeGcs } from "../../lab/fake-gcs.js";
import { inWorkspace } from "../../lab/workspace.js";
import { uniqueName } from "./kube.js";

/** Starts Azurite and fake-gcs-server. `azure()` and `google()` each give an empty store, with made-up credentials. */
export function startEmulators(host = "127.0.0.1") {
  return inWorkspace(async (workspace) => {
    const [azure, google] = await Promise.all([startAzurite(workspace, host), startFakeGcs(workspace, host)]);
    const newStore = ({ LIFEBOAT_STORE }, credentials) => {
      const url = new URL(LIFEBOAT_STORE);
      url.pathname = `/${uniqueName("store")}`;
      return { url: url.href, credentials };
    };
    const keyJson = readFileSync(google.GOOGLE_APPLICATION_CREDENTIALS, "utf8");
    return {
      azure: () => newStore(azure, { accountKey: azure.AZURE_STORAGE_KEY }),
      google: () => newStore(google, { keyJson }),
      variables: { azure, google },
    };
  });
}
