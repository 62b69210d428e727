import { remember } from "../base/collections.js";
import { formatProblem, type Problem } from "../base/problem.js";

interface VeleroMessages {
  velero?: string[] | null;
  cluster?: string[] | null;
  namespaces?: Record<string, string[] | null> | null;
}

export interface VeleroResults {
  warnings?: VeleroMessages;
  errors?: VeleroMessages;
}

export function toVeleroResults({ warnings, errors }: { warnings: Problem[]; errors: Problem[] }): VeleroResults {
  return { warnings: toMessages(warnings), errors: toMessages(errors) };
}

function toMessages(problems: Problem[]): VeleroMessages {
  const velero: string[] = [];
  const cluster: string[] = [];
  const namespaces = new Map<string, string[]>();
  for (const problem of problems) {
    const { object } = problem;
    const list = object?.namespace ? remember(namespaces, object.namespace, () => []) : object ? cluster : velero;
    list.push(formatProblem(problem));
  }
  return { velero, cluster, namespaces: Object.fromEntries(namespaces) };
}

export function fromVeleroResults(results: VeleroResults = {}): { warnings: Problem[]; errors: Problem[] } {
  const problems = (messages?: VeleroMessages): Problem[] =>
    [messages?.velero, messages?.cluster, ...Object.values(messages?.namespaces ?? {})]
      .flatMap((list) => list ?? [])
      .map((message) => ({ code: "velero", message: message.trim() }));
  return { warnings: problems(results.warnings), errors: problems(results.errors) };
}

/** Names by `apiVersion/Kind`, as `N-resource-list.json.gz` holds them. */
export class ResourceList {
  private readonly names = new Map<string, string[]>();
  size = 0;

  add(type: string, name: string): void {
    remember(this.names, type, () => []).push(name);
    this.size++;
  }

  toJSON(): Record<string, string[]> {
    return Object.fromEntries([...this.names.keys()].sort().map((type) => [type, this.names.get(type)?.sort() ?? []]));
  }
}
