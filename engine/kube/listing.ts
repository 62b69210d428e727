import { qualifiedName } from "../base/object.js";
import { hasStatus } from "./api-error.js";
import { type Endpoint, objectPath } from "./api-kind.js";
import type { ApiClient } from "./client.js";
import { AnswerTooLong } from "./exchange.js";
import type { Named, Page, PageReader } from "./list-page.js";

export interface ListOptions {
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
  /** Lists the cluster as it was at this version, if the server still can. */
  resourceVersion?: string;
  metadataOnly?: boolean;
}

export const metadataListType = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,application/json";
const pageBytes = 4 << 20;
const mostRestarts = 10;
const leastLimit = 4;

/** Yields every object once, in pages of a few megabytes, even if the server forgets the list halfway. */
export async function* listPages<T extends Named>(
  api: ApiClient,
  endpoint: Endpoint,
  read: PageReader<T>,
  options: ListOptions,
): AsyncGenerator<T[], void> {
  const { namespace, labelSelector, fieldSelector, metadataOnly } = options;
  const seen = new Set<string>();
  let { resourceVersion } = options;
  let token: string | undefined;
  let restarts = 0;
  // Secrets and ConfigMaps may hold a megabyte each, so their first page is a sample.
  let limit = ["secrets", "configmaps"].includes(endpoint.plural) && !metadataOnly ? 16 : 200;

  for (;;) {
    const position = token
      ? { continue: token }
      : { resourceVersion, resourceVersionMatch: resourceVersion && "Exact" };
    const request = {
      path: objectPath(endpoint, namespace),
      query: { limit, labelSelector, fieldSelector, ...position },
      headers: metadataOnly ? { accept: metadataListType } : undefined,
      // A page's length is a guess from the one before, and small objects may be followed by large ones.
      mostBytes: limit > leastLimit ? 4 * pageBytes : undefined,
    };
    let page: Page<T>, bytes: number;
    try {
      [page, bytes] = await api.send(request, (body): [Page<T>, number] => [
        read(body, endpoint.apiVersion),
        body.length,
      ]);
    } catch (error) {
      if (error instanceof AnswerTooLong) {
        limit = Math.max(leastLimit, limit >> 4);
        continue;
      }
      const cannotPin = !token && resourceVersion !== undefined && hasStatus(error, 400, 410, 422, 504);
      if (!(cannotPin || hasStatus(error, 410)) || ++restarts > mostRestarts) throw error;
      // With an expired token the server usually offers one that goes on from the same key, in the present.
      token = hasStatus(error, 410) ? error.body.metadata?.continue : undefined;
      resourceVersion = undefined;
      continue;
    }

    const { items } = page;
    const unseen = items.filter(({ metadata }) => !seen.has(qualifiedName(metadata)));
    for (const { metadata } of unseen) seen.add(qualifiedName(metadata));
    yield unseen;

    token = page.token;
    if (!token) return;
    if (items.length > 0)
      limit = Math.max(leastLimit, Math.min(limit * 8, 1000, Math.floor((pageBytes * items.length) / bytes)));
  }
}
