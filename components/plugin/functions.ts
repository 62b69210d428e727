import type * as rpc from "@pulumi/pulumi/proto/provider_pb.js";
import type { Fields } from "../../engine/base/object.js";
import { checkInputs } from "../providers/arguments.js";
import { hasUnknown, type Inputs, omit, unknownValue, withoutStack } from "../providers/lifecycle.js";
import { getBackups, type GetBackupsArgs, getBackupsSchema } from "../resources/get-backups.js";
import { token } from "../resources/tokens.js";
import { fromStruct, messages, toStruct } from "./protocol.js";
import type { PackageSchema } from "./schema.js";
import { revealed } from "./secrets.js";
import { respelled } from "./spelling.js";

export async function invoke(schema: PackageSchema, request: rpc.InvokeRequest): Promise<rpc.InvokeResponse> {
  if (request.getTok() !== token("getBackups"))
    throw new Error(`this version of the plugin has no function ${request.getTok()}`);
  const sent = revealed(fromStruct(request.getArgs()));
  const args = omit(respelled(sent, schema.functions[request.getTok()]?.inputs, schema) as Fields, []);
  const response = new messages.InvokeResponse();
  const failures = checkInputs(getBackupsSchema, args as Inputs).map(({ property, reason }) =>
    new messages.CheckFailure().setProperty(property).setReason(reason),
  );
  if (failures.length > 0) return response.setFailuresList(failures);
  const result = hasUnknown(args)
    ? { backups: unknownValue }
    : await getBackups(args as GetBackupsArgs).catch(withoutStack);
  return response.setReturn(toStruct(result));
}
