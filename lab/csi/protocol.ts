import { Server, ServerCredentials, type ServiceDefinition, status, type handleUnaryCall } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { promisify } from "node:util";
import { ensureModuleFile } from "../build.js";

/** A service's methods by name. Each takes the request, and returns the response or throws. */
export type Methods = Record<string, (request: never) => object | Promise<object>>;

/** An error with the gRPC status that the CSI specification asks for. */
export class CsiError extends Error {
  constructor(
    readonly code: status,
    message: string,
  ) {
    super(message);
  }
}

/** The definitions of CSI and of the kubelet's plugin registration, from the modules that their callers use. */
export function ensureProtocols(): string[] {
  return [
    ensureModuleFile("csi-snapshotter", "github.com/container-storage-interface/spec", "csi.proto"),
    ensureModuleFile("kubernetes", "k8s.io/kubelet", "pkg/apis/pluginregistration/v1/api.proto"),
  ];
}

/** Serves gRPC services, given by their full names, on a Unix socket. */
export async function serve(socket: string, services: Record<string, Methods>): Promise<Server> {
  const definitions = loadSync(ensureProtocols(), { longs: Number, enums: String, arrays: true, objects: true });
  const server = new Server();
  for (const [name, methods] of Object.entries(services)) {
    const handlers = Object.entries(methods).map(([method, answer]) => [method, unary(answer)] as const);
    server.addService(definitions[name] as ServiceDefinition, Object.fromEntries(handlers));
  }
  await promisify(server.bindAsync.bind(server))(`unix://${socket}`, ServerCredentials.createInsecure());
  return server;
}

function unary(answer: Methods[string]): handleUnaryCall<unknown, object> {
  return (call, respond) => {
    Promise.resolve(call.request as never)
      .then(answer)
      .then(
        (response) => respond(null, response),
        (error: Error) =>
          respond({ code: error instanceof CsiError ? error.code : status.INTERNAL, details: error.message }),
      );
  };
}
