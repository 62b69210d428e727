import * as z from "zod";
import { namespacePattern } from "./names.js";

/** An object as a user names it. `resource` is any name that kubectl takes. */
export interface ObjectName {
  namespace?: string;
  resource: string;
  name: string;
}

export function parseObjectName(text: string): ObjectName | undefined {
  const [, namespace, resource, name] = /^(?:([^/]+)\/)?([A-Za-z][\w.-]*)\/([^/\s]+)$/.exec(text) ?? [];
  if (!resource || !name || (namespace && !namespacePattern.test(namespace))) return undefined;
  return { namespace, resource, name };
}

export const objectNameSchema = z.string().refine(parseObjectName, {
  error: (issue) =>
    `${JSON.stringify(issue.input)} does not name an object; write one such as deploy/web or shop/cm/settings`,
});
