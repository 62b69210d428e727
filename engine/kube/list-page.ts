// Two ways to read one page of a list.
import { parseJson } from "../base/json.js";
import type { KubeObject, ObjectMeta } from "../base/object.js";

export interface Named {
  metadata: Pick<ObjectMeta, "name" | "namespace" | "labels">;
}

export interface Page<T> {
  items: T[];
  /** Leads to the next page, if there is one. */
  token?: string;
}

/** Throws for a body that was cut short. */
export type PageReader<T> = (body: Buffer, apiVersion: string) => Page<T>;

/** An object as the server spelled it, with only its name and labels parsed. */
export interface RawObject extends Named {
  json: Buffer;
}

interface List {
  kind?: string;
  metadata?: { continue?: string };
  items?: KubeObject[] | null;
}

export const parsedPage: PageReader<KubeObject> = (body, apiVersion) => {
  const list = parseJson<List>(body);
  const type = memberType(list, apiVersion);
  const items = (list.items ?? []).map((item) => (item.kind ? item : { ...type, ...item }));
  return { items, token: list.metadata?.continue };
};

/** For objects that are only passed on. Parsing and serializing them would be most of the cost of listing. */
export const rawPage: PageReader<RawObject> = (body, apiVersion) => {
  const { outline, members } = outlineOf(body);
  const list = JSON.parse(outline.toString()) as List;
  const opening = Buffer.from(`${JSON.stringify(memberType(list, apiVersion)).slice(0, -1)},`);
  const items = (list.items ?? []).map(({ kind, metadata }, index) => {
    const member = members[index] as Buffer;
    return { metadata, json: kind ? member : Buffer.concat([opening, member.subarray(1)]) };
  });
  return { items, token: list.metadata?.continue };
};

/** The members of a built-in list do not repeat its type. */
function memberType({ kind = "" }: List, apiVersion: string): { apiVersion: string; kind: string } {
  return { apiVersion, kind: kind.replace(/List$/, "") };
}

const [quote, backslash, openBrace, closeBrace, openBracket, closeBracket, zero] = [34, 92, 123, 125, 91, 93, 48];
/** By the depth at which an object or array opens, the keys under which the outline keeps it. */
const keptKeys = [undefined, ["items", "metadata"], undefined, ["metadata"], ["labels"]];
const memberDepth = 2;
/** Past this length, a native search for the end is worth its call. */
const shortString = 48;

/** The list with a 0 in place of each object or array that is not on the way to a name or label, and its members. */
function outlineOf(body: Buffer): { outline: Buffer; members: Buffer[] } {
  const outline = Buffer.allocUnsafe(body.length);
  const members: Buffer[] = [];
  let [length, depth, keyStart, keyEnd, memberStart, inItems] = [0, 0, 0, 0, 0, false];
  for (let at = 0; at < body.length; at++) {
    const byte = body[at] as number;
    if (byte === quote) {
      keyStart = at + 1;
      keyEnd = endOfString(body, at);
      while (at < keyEnd) outline[length++] = body[at++] as number;
    } else if (byte === openBrace || byte === openBracket) {
      const key = body.toString("latin1", keyStart, keyEnd);
      if (keptKeys[depth]?.includes(key) === false) {
        at = endOfContainer(body, at);
        outline[length++] = zero;
        continue;
      }
      if (depth === memberDepth - 1) inItems = key === "items";
      if (depth++ === memberDepth) memberStart = at;
    } else if ((byte === closeBrace || byte === closeBracket) && --depth === memberDepth && inItems) {
      members.push(body.subarray(memberStart, at + 1));
    }
    outline[length++] = byte;
  }
  return { outline: outline.subarray(0, length), members };
}

function endOfString(body: Buffer, start: number): number {
  let at = start + 1;
  for (const end = Math.min(at + shortString, body.length); at < end; at++) {
    const byte = body[at];
    if (byte === quote) return at;
    if (byte === backslash) at++;
  }
  for (at = body.indexOf(quote, at); at >= 0; at = body.indexOf(quote, at + 1)) {
    let escapes = 0;
    while (body[at - escapes - 1] === backslash) escapes++;
    if (escapes % 2 === 0) return at;
  }

  throw new SyntaxError("the list ends within a string");
}

function endOfContainer(body: Buffer, start: number): number {
  for (let at = start, depth = 0; at < body.length; at++) {
    const byte = body[at];
    if (byte === quote) at = endOfString(body, at);
    else if (byte === openBrace || byte === openBracket) depth++;
    else if ((byte === closeBrace || byte === closeBracket) && --depth === 0) return at;
  }
  throw new SyntaxError("the list ends within an object");
}
