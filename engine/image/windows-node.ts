import { readFile } from "node:fs/promises";
import { sha256 } from "../base/digest.js";
import { LifeboatError, messageOf, OptionsError } from "../base/problem.js";
import { expectOk, send } from "./http.js";

const executable = "win-x64/node.exe";

/** `node.exe` from a file or from a release's folder. Node publishes no Windows image to use as a base. */
export function readWindowsNode(place: string, signal?: AbortSignal): Promise<Buffer> {
  if (/^https?:\/\//.test(place)) return downloadRelease(place.replace(/\/*$/, "/"), signal);
  return readFile(place).catch((error: unknown) => {
    throw new OptionsError(`windowsNode: ${messageOf(error)}`);
  });
}

async function downloadRelease(folder: string, signal?: AbortSignal): Promise<Buffer> {
  const get = async (name: string): Promise<Response> =>
    expectOk(await send(new URL(name, folder), { signal }), `download ${folder}${name}`);
  const sums = await (await get("SHASUMS256.txt")).text();
  const content = Buffer.from(await (await get(executable)).arrayBuffer());
  if (sums.includes(`${sha256(content)}  ${executable}`)) return content;
  const message = `${folder}${executable} does not match the release's checksum`;
  throw new LifeboatError({ code: "image-damaged", message, remedy: "Try again." });
}
