import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { kubeletRoot } from "../node/identity.js";
import { controllerService } from "./controller.js";
import { nodeService } from "./node.js";
import { type Methods, serve } from "./protocol.js";
import { Shelf } from "./shelf.js";

export const driverName = "csi.lab.local";

const capabilities = ["CONTROLLER_SERVICE", "VOLUME_ACCESSIBILITY_CONSTRAINTS"];

const identityService: Methods = {
  GetPluginInfo: () => ({ name: driverName, vendorVersion: "1" }),
  GetPluginCapabilities: () => ({ capabilities: capabilities.map((type) => ({ service: { type } })) }),
  Probe: () => ({}),
};

/** Serves a CSI driver that keeps its data in `folder/volumes` and `folder/snapshots`, and returns its socket. */
export async function startDriver(folder: string): Promise<string> {
  const volumes = new Shelf(join(folder, "volumes"));
  const snapshots = new Shelf(join(folder, "snapshots"));
  // The kubelet adopts any socket in this folder that answers its registration calls.
  const registry = join(kubeletRoot, "plugins_registry");
  const socket = join(registry, `${driverName}.sock`);
  mkdirSync(registry, { recursive: true });
  await serve(socket, {
    "csi.v1.Identity": identityService,
    "csi.v1.Controller": controllerService(volumes, snapshots),
    "csi.v1.Node": nodeService(volumes),
    "pluginregistration.Registration": {
      GetInfo: () => ({ type: "CSIPlugin", name: driverName, endpoint: socket, supportedVersions: ["1.0.0"] }),
      NotifyRegistrationStatus: () => ({}),
    },
  });
  return socket;
}
