import { isIP } from "node:net";

/** The 4 or 16 bytes of an IP address. */
export function addressBytes(address: string): Buffer {
  if (isIP(address) === 4) return Buffer.from(address.split(".").map(Number));
  // A URL spells an embedded IPv4 address in hexadecimal too.
  const halves = new URL(`http://[${address}]`).hostname.slice(1, -1).split("::");
  const [head = "", tail = ""] = halves.map((half) =>
    half.replace(/([^:]+):?/g, (_, group: string) => group.padStart(4, "0")),
  );
  return Buffer.from(head.padEnd(32 - tail.length, "0") + tail, "hex");
}

/** The bits that all addresses of a range start with, after its family. Undefined unless it is in CIDR notation. */
function prefixOf(range: string): string | undefined {
  const [, address = "", length] = /^([\da-f.:]+)\/(0|[1-9]\d*)$/i.exec(range) ?? [];
  if (!isIP(address)) return undefined;
  const bits = [...addressBytes(address)].map((byte) => byte.toString(2).padStart(8, "0")).join("");
  const isExact = Number(length) <= bits.length && !bits.slice(Number(length)).includes("1");
  return isExact ? `${isIP(address)} ${bits.slice(0, Number(length))}` : undefined;
}

export function isRange(text: string): boolean {
  return prefixOf(text) !== undefined;
}

export function rangeOf(address: string): string {
  return `${address}/${isIP(address) === 4 ? 32 : 128}`;
}

export function contains(outer: string, inner: string): boolean {
  const prefix = prefixOf(outer);
  return prefix !== undefined && (prefixOf(inner)?.startsWith(prefix) ?? false);
}
