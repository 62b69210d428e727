import { createHash, getFips, randomUUID } from "node:crypto";
import { Refusal } from "../json-api.js";
import { md5Of, partBytes, type PartWriter, type SendEach } from "../upload.js";
import type { GoogleClient, GoogleRequest } from "./client.js";

/** The fields that we read of what Google says about an object. Its numbers come as text. */
export interface GoogleObject {
  name: string;
  size?: string;
  generation?: string;
  timeCreated?: string;
  md5Hash?: string;
  kmsKeyName?: string;
  metadata?: Record<string, string>;
  retentionExpirationTime?: string;
  retention?: { mode?: string; retainUntilTime?: string };
  temporaryHold?: boolean;
  eventBasedHold?: boolean;
}

export interface Upload {
  client: GoogleClient;
  object: Pick<GoogleObject, "name" | "metadata">;
  query: { ifGenerationMatch?: 0; kmsKeyName?: string };
  signal?: AbortSignal;
}

const contentType = "application/octet-stream";
/** Google's answer to a part of an upload that goes on. */
const incomplete = 308;

export function googleWriter(target: Upload): PartWriter {
  return {
    whole: async (content) => void (await putWhole(target, content)),
    inParts: (sendEach) => putInParts(target, sendEach),
  };
}

export async function putWhole(target: Upload, content: Buffer): Promise<GoogleObject> {
  const boundary = randomUUID();
  const description = JSON.stringify({ ...target.object, contentType, md5Hash: md5Of(content)?.toString("base64") });
  const body = Buffer.concat([
    Buffer.from(`--${boundary}\r\nContent-Type: application/json\r\n\r\n${description}\r\n`),
    Buffer.from(`--${boundary}\r\nContent-Type: ${contentType}\r\n\r\n`),
    content,
    Buffer.from(`\r\n--${boundary}--`),
  ]);
  const headers = { "content-type": `multipart/related; boundary=${boundary}` };
  const answer = await target.client.json<GoogleObject>({ ...beginning(target, "multipart"), headers, body });
  if (!answer.body?.name) throw new Refusal(answer.status, "", "but not with the object that was written");
  return answer.body;
}

function beginning({ client, object, query, signal }: Upload, uploadType: string): GoogleRequest {
  return {
    method: "POST",
    path: `/upload${client.objectsPath}`,
    query: { uploadType, name: object.name, ...query },
    signal,
  };
}

async function putInParts(target: Upload, sendEach: SendEach): Promise<void> {
  const { client, signal } = target;
  const session = await openSession(target);
  const hash = getFips() ? undefined : createHash("md5");
  let [offset, md5, written] = [0, undefined as string | undefined, undefined as GoogleObject | undefined];

  /** Google ignores what it has already, so a part whose answer was lost is simply sent again. */
  const put = async (part: Buffer): Promise<void> => {
    const end = offset + part.length;
    const isLast = part.length < partBytes;
    hash?.update(part);
    if (isLast) md5 = hash?.digest("base64");
    do {
      const body = part.subarray(part.length - (end - offset));
      const range = `bytes ${body.length > 0 ? `${offset}-${end - 1}` : "*"}/${isLast ? end : "*"}`;
      const headers = { "content-range": range, ...(md5 && { "x-goog-hash": `md5=${md5}` }) };
      const answer = await client.json<GoogleObject>({ ...session, method: "PUT", headers, body, signal });
      if (isLast && answer.body?.name && answer.status !== incomplete) return void (written = answer.body);
      // It may keep less than it was sent.
      const kept = Number(/^bytes=0-(\d+)$/.exec(answer.headers.range ?? "")?.[1] ?? -1) + 1;
      if (answer.status !== incomplete || kept <= offset || kept > end)
        throw new Refusal(answer.status, "", "but the upload does not advance");
      offset = kept;
    } while (offset < end || isLast);
  };

  try {
    await sendEach(put);
    if (!written) await put(Buffer.alloc(0));
  } catch (error) {
    await client.json({ ...session, method: "DELETE", signal: AbortSignal.timeout(10_000) }).catch(() => undefined);
    throw error;
  }
  if (written?.md5Hash && md5 && written.md5Hash !== md5) await discard(target, written);
}

async function openSession(target: Upload): Promise<Pick<GoogleRequest, "path" | "query">> {
  const body = Buffer.from(JSON.stringify({ ...target.object, contentType }));
  const request = { ...beginning(target, "resumable"), headers: { "content-type": "application/json" }, body };
  const { status, headers } = await target.client.json(request);
  if (!URL.canParse(headers.location ?? "")) throw new Refusal(status, "", "but began no upload");
  // Its host may be the public one, though we came by another way.
  return { path: request.path, query: Object.fromEntries(new URL(headers.location ?? "").searchParams) };
}

/** For a server that did not check the sum itself. */
async function discard({ client, signal }: Upload, { name, generation }: GoogleObject): Promise<never> {
  await client.json({ method: "DELETE", path: client.pathOf(name), query: { ifGenerationMatch: generation }, signal });
  throw new Refusal(200, "", "but kept other content than was sent");
}
