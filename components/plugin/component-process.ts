import type * as rpc from "@pulumi/pulumi/proto/provider_pb.js";
import { fork } from "node:child_process";
import { createInterface } from "node:readline";
import { channelOptions, grpc, ResourceProviderClient } from "./protocol.js";

type Client = InstanceType<typeof ResourceProviderClient>;

/**
 * Components are constructed by Pulumi's own `provider.main`, in a process that starts with the first of them. It takes
 * over its process's output and uncaught errors, and loads large SDKs, none of which should touch a running backup.
 */
export class ComponentProcess {
  private client?: Promise<Client>;

  constructor(private readonly engineAddress: string) {}

  async construct(request: rpc.ConstructRequest): Promise<rpc.ConstructResponse> {
    const client = await (this.client ??= this.start());
    return new Promise((resolve, reject) =>
      client.construct(request, (error, response) => (error ? reject(error) : resolve(response))),
    );
  }

  private start(): Promise<Client> {
    const main = new URL("component-main.js", import.meta.url);
    const child = fork(main, [this.engineAddress], { stdio: ["ignore", "pipe", "inherit", "ipc"] });
    return new Promise((resolve, reject) => {
      child
        .on("error", reject)
        .on("exit", (code) => reject(new Error(`the process for components ended with ${code}`)));
      const lines = createInterface(child.stdout!).once("line", (port) => {
        lines.on("line", console.log);
        resolve(new ResourceProviderClient(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), channelOptions));
      });
    });
  }
}
