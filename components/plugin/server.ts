// Pulumi's `provider.main` drops what a run needs: whether this is a preview, its timeout, and a way to its status line.
import type * as grpcJs from "@grpc/grpc-js";
import type * as rpc from "@pulumi/pulumi/proto/provider_pb.js";
import { promisify } from "node:util";
import { packageVersion } from "../../engine/base/version.js";
import { Calls } from "./calls.js";
import { ComponentProcess } from "./component-process.js";
import { channelOptions, Empty, grpc, messages, PluginInfo, ResourceProviderService, toStatus } from "./protocol.js";
import { Run } from "./runs.js";
import { readSchema, readSchemaText } from "./schema.js";

interface ResourceRequest {
  getUrn(): string;
  getPreview?(): boolean;
  getTimeout?(): number;
}

/** Serves the provider on loopback, and returns its port. */
export function serve(engineAddress: string): Promise<number> {
  const [schema, calls, components] = [readSchema(), new Calls(engineAddress), new ComponentProcess(engineAddress)];
  const ofRun = <Request extends ResourceRequest>(
    answer: (run: Run, request: Request) => Promise<unknown>,
  ): Handler<Request> =>
    handler((request) => {
      const urn = request.getUrn();
      const options = { urn, isPreview: request.getPreview?.(), timeoutSeconds: request.getTimeout?.() };
      return calls.run(options, () => answer(new Run(schema, urn), request));
    });
  const abilities = new messages.ConfigureResponse()
    .setAcceptsecrets(true)
    .setAcceptresources(true)
    .setAcceptoutputs(true);

  const server = new grpc.Server(channelOptions);
  // The rest answer "unimplemented". For `diffConfig` that matters: a resource may change providers without being replaced.
  server.addService(ResourceProviderService, {
    getPluginInfo: handler(() => new PluginInfo().setVersion(packageVersion)),
    getSchema: handler(() => new messages.GetSchemaResponse().setSchema(readSchemaText())),
    configure: handler(() => abilities.setSupportspreview(true)),
    cancel: handler(() => (void calls.cancel(), new Empty())),
    check: ofRun<rpc.CheckRequest>((run, request) => run.check(request)),
    diff: ofRun<rpc.DiffRequest>((run, request) => run.diff(request)),
    create: ofRun<rpc.CreateRequest>((run, request) => run.create(request)),
    read: ofRun<rpc.ReadRequest>((run, request) => run.read(request)),
    update: ofRun<rpc.UpdateRequest>((run, request) => run.update(request)),
    delete: ofRun<rpc.DeleteRequest>((run, request) => run.delete(request)),
    invoke: handler((request: rpc.InvokeRequest) =>
      calls.run({}, async () => (await import("./functions.js")).invoke(schema, request)),
    ),
    construct: handler((request: rpc.ConstructRequest) => components.construct(request)),
  });
  endWithPulumi(calls);
  return promisify(server.bindAsync.bind(server))("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
}

type Handler<Request> = grpcJs.handleUnaryCall<Request, unknown>;

function handler<Request>(answer: (request: Request) => unknown): Handler<Request> {
  return ({ request }, reply) => {
    new Promise((resolve) => resolve(answer(request))).then(
      (response) => reply(null, response),
      (error: Error) => reply(toStatus(error)),
    );
  };
}

/** Pulumi interrupts a plugin that it is done with. If it is killed, it cannot, and a run would go on unseen. */
function endWithPulumi(calls: Calls): void {
  const end = (): void => void calls.cancel().then(() => process.exit(0));
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, end);
  const parent = process.ppid;
  setInterval(() => process.ppid === parent || end(), 1000);
  // If it was gone before this process had started, the pipe for the port tells.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", end);
}
