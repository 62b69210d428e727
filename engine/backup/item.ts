import { parseJson, stringifyJson } from "../base/json.js";
import type { ItemRef, KubeObject } from "../base/object.js";
import type { ApiKind } from "../kube/api-kind.js";
import type { Finish } from "../volumes/protector.js";

/** One version of one object on its way through the steps. Most go into the archive without ever being parsed. */
export class Item {
  /** Set by a step to take the item out. */
  dropped?: boolean;
  /** Volumes that are cut, but perhaps not yet safe. */
  pendingVolumes?: Finish[];
  /** The server's own bytes, for as long as nothing may have changed the object. */
  private json?: Buffer;
  private parsed?: KubeObject;

  constructor(
    readonly ref: ItemRef,
    /** In the version in which the item was read. */
    readonly kind: ApiKind,
    content: Buffer | KubeObject,
    /** False for the further versions that `allApiVersions` adds. */
    readonly preferred = true,
  ) {
    if (Buffer.isBuffer(content)) this.json = content;
    else this.parsed = content;
  }

  /** For reading only: changes made here would not be stored. */
  get object(): KubeObject {
    return (this.parsed ??= parseJson<KubeObject>(this.json as Buffer));
  }

  get labels(): Record<string, string> | undefined {
    return this.object.metadata.labels;
  }

  get type(): Pick<KubeObject, "apiVersion" | "kind"> {
    return this.parsed ?? this.kind;
  }

  /** False only if `word` is nowhere in the object, which is quicker to find out than parsing it. */
  mayHold(word: string): boolean {
    return this.json?.includes(word, 0, "latin1") ?? true;
  }

  /** The object to change, or another to take its place. */
  edit(replacement: KubeObject = this.object): KubeObject {
    this.json = undefined;
    return (this.parsed = replacement);
  }

  content(): Buffer {
    return this.json ?? Buffer.from(stringifyJson(this.parsed));
  }
}
