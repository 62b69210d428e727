import { GetObjectCommand, type GetObjectCommandOutput, type S3Client } from "@aws-sdk/client-s3";
import { Readable } from "node:stream";

const attemptsWithoutProgress = 6;

export interface Download {
  client: S3Client;
  object: { Bucket: string; Key: string; VersionId?: string };
  signal?: AbortSignal;
  /** Gives the error that the stream ends with. */
  explain: (error: unknown) => unknown;
}

/** Undefined if there is no such key. The SDK's retries end with the headers; this goes on where a body breaks off. */
export async function download(source: Download): Promise<Readable | undefined> {
  try {
    const first = await request(source);
    const stream = Readable.from(resumed(source, first), { objectMode: false });
    return stream.once("close", () => (first.Body as Readable).destroy());
  } catch (error) {
    if (["NoSuchKey", "NoSuchVersion"].includes((error as Error).name)) return undefined;
    throw source.explain(error);
  }
}

async function request(source: Download, rest?: { Range?: string; IfMatch?: string }): Promise<GetObjectCommandOutput> {
  const command = new GetObjectCommand({ ...source.object, ...rest });
  const answer = await source.client.send(command, { abortSignal: source.signal });
  // It may break before anything reads it.
  const body = (answer.Body as Readable).on("error", () => undefined);
  if (!rest?.Range || answer.ContentRange?.startsWith(rest.Range.replace("=", " "))) return answer;
  body.destroy();
  throw new Error("the download broke off, and the server cannot resume it");
}

async function* resumed(source: Download, first: GetObjectCommandOutput): AsyncGenerator<Buffer> {
  let answer = first;
  let offset = 0;
  for (let attempt = 1; ; attempt++) {
    try {
      for await (const chunk of answer.Body as AsyncIterable<Buffer>) {
        offset += chunk.length;
        attempt = 1;
        yield chunk;
      }
      return;
    } catch (error) {
      if (offset === first.ContentLength) return;
      if (source.signal?.aborted || attempt === attemptsWithoutProgress) throw source.explain(error);
    }
    const rest = { Range: offset > 0 ? `bytes=${offset}-` : undefined, IfMatch: first.ETag };
    answer = await request(source, rest).catch((error: unknown) => {
      throw source.explain(error);
    });
  }
}
