import { Readable } from "node:stream";

const attemptsWithoutProgress = 6;

/** A service's answer to a read. */
export interface Body {
  stream: Readable;
  size?: number;
  /** Names this content, so that the rest is of the same. */
  version?: string;
  /** Its Content-Range header. */
  range?: string;
}

/** What is left to read. An offset of 0 asks for no range, which an empty object would refuse. */
export interface Rest {
  offset: number;
  version?: string;
}

export interface Download {
  /** Undefined if there is no such key. */
  request: (rest: Rest) => Promise<Body | undefined>;
  signal?: AbortSignal;
  /** Gives the error that the stream ends with. */
  explain: (error: unknown) => unknown;
}

/** Undefined if there is no such key. A request's retries end with the headers; this goes on where a body breaks off. */
export async function download(source: Download): Promise<Readable | undefined> {
  const first = await open(source, { offset: 0 });
  return (
    first && Readable.from(resumed(source, first), { objectMode: false }).once("close", () => first.stream.destroy())
  );
}

async function open({ request, explain }: Download, rest: Rest): Promise<Body | undefined> {
  const body = await request(rest).catch((error: unknown) => {
    throw explain(error);
  });
  // It may break before anything reads it.
  body?.stream.on("error", () => undefined);
  if (!body || rest.offset === 0 || body.range?.startsWith(`bytes ${rest.offset}-`)) return body;
  body.stream.destroy();
  throw explain(new Error("the download broke off, and the server cannot resume it"));
}

async function* resumed(source: Download, first: Body): AsyncGenerator<Buffer> {
  let body: Body | undefined = first;
  let offset = 0;
  for (let attempt = 1; body; attempt++) {
    try {
      for await (const chunk of body.stream as AsyncIterable<Buffer>) {
        offset += chunk.length;
        attempt = 1;
        yield chunk;
      }
      return;
    } catch (error) {
      if (offset === first.size) return;
      if (source.signal?.aborted || attempt === attemptsWithoutProgress) throw source.explain(error);
    }
    body = await open(source, { offset, version: first.version });
  }
  throw source.explain(new Error("the download broke off, and the key has gone since"));
}
