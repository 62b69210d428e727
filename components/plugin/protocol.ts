// Pulumi's protocol as its SDK ships it, with the very copies of gRPC and protobuf that those files were loaded with.
import type * as grpcJs from "@grpc/grpc-js";
import type * as engineRpc from "@pulumi/pulumi/proto/engine_grpc_pb.js";
import type * as engineMessages from "@pulumi/pulumi/proto/engine_pb.js";
import type * as pluginMessages from "@pulumi/pulumi/proto/plugin_pb.js";
import type * as providerRpc from "@pulumi/pulumi/proto/provider_grpc_pb.js";
import type * as providerMessages from "@pulumi/pulumi/proto/provider_pb.js";
import type * as statusMessages from "@pulumi/pulumi/proto/status_pb.js";
import type * as anyMessages from "google-protobuf/google/protobuf/any_pb.js";
import type * as emptyMessages from "google-protobuf/google/protobuf/empty_pb.js";
import type * as structMessages from "google-protobuf/google/protobuf/struct_pb.js";
import { createRequire } from "node:module";
import type { Fields } from "../../engine/base/object.js";
import { plain } from "../providers/lifecycle.js";

const fromSdk = createRequire(createRequire(import.meta.url).resolve("@pulumi/pulumi"));

export const grpc = fromSdk("@grpc/grpc-js") as typeof grpcJs;
export const messages = fromSdk("./proto/provider_pb.js") as typeof providerMessages;
export const { ResourceProviderClient, ResourceProviderService } = fromSdk(
  "./proto/provider_grpc_pb.js",
) as typeof providerRpc;
export const { EngineClient } = fromSdk("./proto/engine_grpc_pb.js") as typeof engineRpc;
export const { LogRequest, LogSeverity } = fromSdk("./proto/engine_pb.js") as typeof engineMessages;
export const { PluginInfo } = fromSdk("./proto/plugin_pb.js") as typeof pluginMessages;
export const { Empty } = fromSdk("google-protobuf/google/protobuf/empty_pb.js") as typeof emptyMessages;
const { Status } = fromSdk("./proto/status_pb.js") as typeof statusMessages;
const { Any } = fromSdk("google-protobuf/google/protobuf/any_pb.js") as typeof anyMessages;
const { Struct } = fromSdk("google-protobuf/google/protobuf/struct_pb.js") as typeof structMessages;

/** The limit that Pulumi's own plugins have. gRPC's would be 4 MiB. */
export const channelOptions = { "grpc.max_receive_message_length": 400 * 1024 * 1024, "grpc.enable_http_proxy": 0 };

export function toStruct(fields: object): structMessages.Struct {
  return Struct.fromJavaScript(plain(fields) as Record<string, structMessages.JavaScriptValue>);
}

export function fromStruct(struct: structMessages.Struct | undefined): Fields {
  return struct?.toJavaScript() ?? {};
}

/** A resource that exists although its run did not finish. Pulumi fails the update, and keeps this state. */
export class PartialFailure extends Error {
  constructor(
    message: string,
    readonly resource: { id: string; inputs: Fields; state: Fields; reasons: string[] },
  ) {
    super(message);
  }
}

export function toStatus(error: Error | grpcJs.ServiceError): Partial<grpcJs.StatusObject> {
  // From the components' process, with the properties at fault in its metadata.
  if ("metadata" in error) return { code: error.code, details: error.details, metadata: error.metadata };
  const metadata = new grpc.Metadata();
  if (error instanceof PartialFailure) {
    const { id, inputs, state, reasons } = error.resource;
    const failure = new messages.ErrorResourceInitFailed().setId(id).setReasonsList(reasons);
    const detail = new Any();
    detail.pack(
      failure.setInputs(toStruct(inputs)).setProperties(toStruct(state)).serializeBinary(),
      "pulumirpc.ErrorResourceInitFailed",
    );
    const status = new Status().setCode(grpc.status.UNKNOWN).setMessage(error.message).setDetailsList([detail]);
    metadata.add("grpc-status-details-bin", Buffer.from(status.serializeBinary()));
  }
  return { code: grpc.status.UNKNOWN, details: error.message, metadata };
}
