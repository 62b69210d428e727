// `Backup`, `Restore` and `Clone`: Pulumi's requests, put to the providers that Node programs use too.
import type * as rpc from "@pulumi/pulumi/proto/provider_pb.js";
import type { Fields } from "../../engine/base/object.js";
import { LifeboatError } from "../../engine/base/problem.js";
import { call } from "../providers/index.js";
import { type Inputs, omit, sameValue, unknownValue } from "../providers/lifecycle.js";
import type { Provider } from "../providers/provider.js";
import type { ResourceType } from "../resources/stub.js";
import { nameInToken } from "../resources/tokens.js";
import { completeInputs, concealedState, parseUrn, secretInputsOf, type Urn } from "./inputs.js";
import { Empty, fromStruct, messages, PartialFailure, toStruct } from "./protocol.js";
import type { PackageSchema, ResourceSpec } from "./schema.js";
import { concealed, revealed, secretKeysOf, withoutQuotesOf } from "./secrets.js";

/** One resource, for one request. */
export class Run {
  private readonly urn: Urn;
  private readonly spec: ResourceSpec;

  constructor(schema: PackageSchema, urn: string) {
    this.urn = parseUrn(urn);
    const spec = schema.resources[this.urn.type];
    if (!spec || spec.isComponent)
      throw refusal(`${this.urn.type} is not a Backup, Restore or Clone of this version of the plugin`);
    this.spec = spec;
  }

  async check(request: rpc.CheckRequest): Promise<rpc.CheckResponse> {
    const sent = fromStruct(request.getNews());
    const olds = revealed(fromStruct(request.getOlds()));
    const { inputs, failures } = await this.ask(
      "check",
      olds,
      completeInputs(this.urn, this.spec, olds, revealed(sent)),
    );
    const secrets = secretInputsOf(this.spec, sent);
    const complaints = failures.map(({ property, reason }) =>
      new messages.CheckFailure()
        .setProperty(property)
        .setReason(secrets.includes(property) ? withoutQuotesOf(inputs[property], reason) : reason),
    );
    return new messages.CheckResponse().setInputs(toStruct(concealed(inputs, secrets))).setFailuresList(complaints);
  }

  async diff(request: rpc.DiffRequest): Promise<rpc.DiffResponse> {
    const [state, sent] = [fromStruct(request.getOlds()), fromStruct(request.getNews())];
    const [olds, news] = [omit(revealed(fromStruct(request.getOldInputs())), ["__provider"]), revealed<Inputs>(sent)];
    // Only an update takes a value that has become secret out of the state's plain text.
    const exposed = secretKeysOf(sent).filter((key) => key in state && !secretKeysOf(state).includes(key));
    const { changes } = await this.ask("diff", request.getId(), revealed(state), news);
    const { DIFF_NONE, DIFF_SOME } = messages.DiffResponse.DiffChanges;
    if (!changes && exposed.length === 0) return new messages.DiffResponse().setChanges(DIFF_NONE);
    const keys = Object.keys({ ...olds, ...news }).filter((key) => !sameValue(olds[key], news[key]));
    return new messages.DiffResponse().setChanges(DIFF_SOME).setDiffsList(keys);
  }

  async create(request: rpc.CreateRequest): Promise<rpc.CreateResponse> {
    const sent = fromStruct(request.getProperties());
    if (request.getPreview()) {
      // This is where a provider shows the plan of a resource that does not exist yet.
      await this.ask("check", {}, revealed(sent));
      return new messages.CreateResponse().setProperties(toStruct(this.foreseen(sent)));
    }
    const { id, outs } = await this.ask("create", revealed(sent)).catch(keepingState(sent));
    return new messages.CreateResponse().setId(id).setProperties(toStruct(concealedState(outs, secretKeysOf(sent))));
  }

  async update(request: rpc.UpdateRequest): Promise<rpc.UpdateResponse> {
    const sent = fromStruct(request.getNews());
    const args: Parameters<Provider["update"]> = [
      request.getId(),
      revealed(fromStruct(request.getOlds())),
      revealed(sent),
    ];
    if (request.getPreview()) {
      // And this is where it shows the plan of one that is to run again.
      await this.ask("diff", ...args);
      return new messages.UpdateResponse().setProperties(toStruct(this.foreseen(sent)));
    }
    const { outs } = await this.ask("update", ...args).catch(keepingState(sent));
    return new messages.UpdateResponse().setProperties(toStruct(concealedState(outs, secretKeysOf(sent))));
  }

  async read(request: rpc.ReadRequest): Promise<rpc.ReadResponse> {
    const [id, state] = [request.getId(), fromStruct(request.getProperties())];
    if (!("ranWith" in state)) return this.import(id);
    const { props } = await this.ask("read", id, revealed(state));
    const response = new messages.ReadResponse().setId(id).setInputs(request.getInputs());
    return response.setProperties(toStruct(concealedState(props, secretKeysOf(state))));
  }

  async delete(request: rpc.DeleteRequest): Promise<InstanceType<typeof Empty>> {
    await this.ask("delete", request.getId(), revealed(fromStruct(request.getProperties())));
    return new Empty();
  }

  private async import(id: string): Promise<rpc.ReadResponse> {
    const type = nameInToken(this.urn.type);
    if (type !== "Backup") throw refusal(`a ${type} stands for a run, so it cannot be imported; only a Backup can`);
    const { importBackup } = await import("../providers/backup-import.js");
    const { inputs, state } = await importBackup(id, this.urn.name);
    return new messages.ReadResponse()
      .setId(id)
      .setInputs(toStruct(inputs))
      .setProperties(toStruct(concealedState(state, [])));
  }

  /** The state in a preview. Even a `backupName` that was given is unknown, since it may get a timestamp. */
  private foreseen(sent: Fields): Fields {
    const outputs = Object.keys(this.spec.properties).filter((key) => key !== "cloneName");
    return { ...sent, ...Object.fromEntries(outputs.map((key) => [key, unknownValue])) };
  }

  private ask<M extends keyof Provider>(method: M, ...args: Parameters<Provider[M]>): ReturnType<Provider[M]> {
    return call(nameInToken(this.urn.type) as ResourceType, method, args) as ReturnType<Provider[M]>;
  }
}

/** A provider throws the state of an unfinished run, in the form that Pulumi's dynamic providers take. */
function keepingState(
  inputs: Fields,
): (error: Error & { id?: string; properties?: Fields; reasons?: string[] }) => never {
  return (error) => {
    const { id, properties, reasons = [] } = error;
    if (!id || !properties) throw error;
    throw new PartialFailure(error.message, {
      id,
      inputs,
      state: concealedState(properties, secretKeysOf(inputs)),
      reasons,
    });
  };
}

function refusal(message: string): LifeboatError {
  return new LifeboatError({ code: "unsupported", message });
}
