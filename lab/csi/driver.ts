import type { Server } from "@grpc/grpc-js";
import { mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { kubeletRoot } from "../node/identity.js";
import { controllerServices } from "./controller.js";
import { nodeService } from "./node.js";
import { type Methods, serve } from "./protocol.js";
import { Shelf } from "./shelf.js";

export const driverName = "csi.lab.local";
// The kubelet adopts any socket in this folder that answers its registration calls.
export const driverSocket: string = join(kubeletRoot, "plugins_registry", `${driverName}.sock`);

const capabilities = ["CONTROLLER_SERVICE", "GROUP_CONTROLLER_SERVICE", "VOLUME_ACCESSIBILITY_CONSTRAINTS"];

const identityService: Methods = {
  GetPluginInfo: () => ({ name: driverName, vendorVersion: "1" }),
  GetPluginCapabilities: () => ({ capabilities: capabilities.map((type) => ({ service: { type } })) }),
  Probe: () => ({}),
};

/** Makes storage in `folder/volumes` and `folder/snapshots`, and returns a way to start a CSI driver before it. */
export function driverOf(folder: string): () => Promise<Server> {
  const volumes = new Shelf(join(folder, "volumes"));
  const snapshots = new Shelf(join(folder, "snapshots"));
  mkdirSync(dirname(driverSocket), { recursive: true });
  const { single, group } = controllerServices(volumes, snapshots);
  const services: Record<string, Methods> = {
    "csi.v1.Identity": identityService,
    "csi.v1.Controller": single,
    "csi.v1.GroupController": group,
    "csi.v1.Node": nodeService(volumes),
    "pluginregistration.Registration": {
      GetInfo: () => ({ type: "CSIPlugin", name: driverName, endpoint: driverSocket, supportedVersions: ["1.0.0"] }),
      NotifyRegistrationStatus: () => ({}),
    },
  };
  return () => serve(driverSocket, services);
}
