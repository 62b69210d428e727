const ipv4 = /\b\d{1,3}(?:\.\d{1,3}){3}\b/g;
const ipv6 = /[0-9a-f]{1,4}(?::[0-9a-f]{0,4}){2,7}/gi;
/** Much quicker to search for than the address itself. */
const signOfIpv6 = /::|(?::[0-9a-f]{1,4}){7}/i;

/** Everything in a text that has the shape of an IP address. */
export function addressesInText(text: string): string[] {
  return [...(text.match(ipv4) ?? []), ...((signOfIpv6.test(text) && text.match(ipv6)) || [])];
}
