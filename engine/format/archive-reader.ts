import { pipeline } from "node:stream/promises";
import { extract, type ExtractEvents } from "tar-stream";
import { remember } from "../base/collections.js";
import type { Journal } from "../base/journal.js";
import { itemRef, type ItemRef } from "../base/object.js";
import { LifeboatError, messageOf } from "../base/problem.js";
import { formatBytes } from "../base/quantity.js";
import { parseItemPath } from "./archive-path.js";
import { inflated } from "./inflate.js";
import type { ItemSet } from "./item-set.js";
import { limits, passedLimit } from "./limits.js";

type Entry = ExtractEvents["entry"][1];

const mostWarnings = 100;

/** Reads a gzipped tarball into `items`. Nothing is extracted by its path, and what no backup holds is refused. */
export async function readArchive(source: AsyncIterable<Buffer>, items: ItemSet, journal: Journal): Promise<void> {
  const reader = new EntryReader(items, journal);
  const tar = extract();
  tar.on("entry", (_header, entry, next) => {
    entry.on("error", () => undefined);
    reader.take(entry).then(() => next(), next);
  });
  try {
    await pipeline(reader.meter(inflated(reader.meterStored(source))), tar);
  } catch (error) {
    if (error instanceof LifeboatError) throw error;
    throw refusal(`cannot be read (${messageOf(error)})`);
  }
}

class EntryReader {
  private readonly words = new Map<string, string>();
  private entries = 0;
  private objects = 0;
  private storedBytes = 0;
  private bytes = 0;
  private bytesSinceEntry = 0;
  private warnings = 0;

  constructor(
    private readonly items: ItemSet,
    private readonly journal: Journal,
  ) {}

  async *meterStored(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.storedBytes += chunk.length;
      yield chunk;
    }
  }

  async *meter(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.bytes += chunk.length;
      this.bytesSinceEntry += chunk.length;
      if (this.bytes > limits.archiveBytes) throw refusal(`expands to more than ${formatBytes(limits.archiveBytes)}`);
      if (this.bytes > Math.max(limits.freeBytes, this.storedBytes * limits.expansion))
        throw refusal(`expands to more than ${limits.expansion} times its size`);
      if (this.bytesSinceEntry > limits.entryBytes * 1.5) throw refusal("holds an oversized header or padding");
      yield chunk;
    }
  }

  async take(entry: Entry): Promise<void> {
    const path = this.checkedPath(entry.header);
    const place = entry.header.type === "file" ? parseItemPath(path) : undefined;
    if (!place) {
      if (entry.header.type === "file" && !path.startsWith("metadata/")) {
        this.warn("archive-stray-file", `the archive holds ${quoted(path)}, where no object belongs; it was ignored`);
      }
      return void (await contentOf(entry, false));
    }
    const json = await contentOf(entry, true);
    const version = place.preferred ? undefined : place.version;
    const earlier = this.items.bytes(place.ref, version);
    // A preferred version is stored twice, and one copy is enough.
    if (earlier?.equals(json)) return;
    const passed = passedLimit(json);
    if (passed) throw refusal(`holds ${quoted(path)}, which ${passed}`);
    if (earlier)
      this.warn("archive-repeated-entry", `the archive holds different copies of ${quoted(path)}; the last one counts`);
    if (!earlier && json.length > 0) this.objects++;
    this.items.add(this.detached(place.ref), json, version);
  }

  /** A part of a string keeps the whole alive, and each object's would have its own copy of its resource's name. */
  private detached({ resource, namespace, name }: ItemRef): ItemRef {
    const shared = (word: string): string => remember(this.words, word, () => word);
    return itemRef(shared(resource), { namespace: namespace && shared(namespace), name: Buffer.from(name).toString() });
  }

  private checkedPath({ name, type, size = 0 }: Entry["header"]): string {
    this.bytesSinceEntry = 0;
    if (++this.entries > limits.entries) throw refusal(`has more than ${limits.entries} entries`);
    if (this.entries > limits.freeEntries + this.objects * limits.entriesPerObject)
      throw refusal(`has ${this.entries} entries for only ${this.objects} objects`);
    if (/^[/\\]|(^|[/\\])\.\.([/\\]|$)/.test(name)) throw refusal(`holds ${quoted(name)}, a path that leads out of it`);
    if (type !== "file" && type !== "directory")
      throw refusal(`holds ${quoted(name)}, which is a ${type ?? "special file"}`);
    if (size > limits.entryBytes)
      throw refusal(`holds ${quoted(name)}, which is larger than ${formatBytes(limits.entryBytes)}`);
    return name.replace(/^\.\//, "");
  }

  private warn(code: string, message: string): void {
    if (this.warnings++ < mostWarnings) this.journal.warn({ code, message });
  }
}

function contentOf(entry: Entry, keep: boolean): Promise<Buffer> {
  const chunks: Buffer[] = [];
  return new Promise((resolve, reject) => {
    entry.on("data", (chunk) => void (keep && chunks.push(chunk as Buffer)));
    entry
      .on("end", () => resolve(chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)))
      .on("error", reject);
  });
}

function quoted(path: string): string {
  return JSON.stringify(path.slice(0, 400));
}

function refusal(what: string): LifeboatError {
  return new LifeboatError({
    code: "backup-damaged",
    message: `the backup's archive ${what}`,
    remedy: "Use another backup.",
  });
}
