import { ClientError, type GraphQLClient } from "graphql-request";

/** A field with its arguments, in GraphQL. An argument that is undefined is left out, and a symbol is an enum's member. */
export function field(name: string, args: Readonly<Record<string, unknown>> = {}): string {
  const given = Object.entries(args).filter(([, value]) => value !== undefined);
  const written = given.map(([key, value]) => {
    return `${key}:${typeof value === "symbol" ? value.description : JSON.stringify(value)}`;
  });
  return written.length > 0 ? `${name}(${written.join(",")})` : name;
}

/** Keeps a request, and the depth of its selections, small however large the module is. */
const MOST_CHAINS = 100;
const MOST_FIELDS = 20;

interface Wish {
  readonly chain: readonly string[];
  readonly where: string;
  resolve(id: string): void;
  reject(error: unknown): void;
}

/** Asks for all the IDs that are due together in one request, where the SDK would send one for each. */
export class IdBatch {
  private readonly known = new Map<string, Promise<string>>();
  private readonly due: Wish[] = [];

  constructor(private readonly client: GraphQLClient) {}

  /** The ID of the `type` that a chain of fields leads to. If the engine refuses it, the error starts with `where`. */
  async of(type: string, chain: readonly string[], where = ""): Promise<string> {
    if (chain.length > MOST_FIELDS) {
      const id = await this.of(type, chain.slice(0, MOST_FIELDS), where);
      return this.of(type, [field(`load${type}FromID`, { id }), ...chain.slice(MOST_FIELDS)], where);
    }
    const key = chain.join();
    const id =
      this.known.get(key) ??
      new Promise<string>((resolve, reject) => {
        if (this.due.push({ chain, where, resolve, reject }) === 1) setImmediate(() => this.flush());
      });
    this.known.set(key, id);
    return id;
  }

  private flush(): void {
    while (this.due.length > 0) void this.send(this.due.splice(0, MOST_CHAINS));
  }

  private async send(wishes: readonly Wish[]): Promise<void> {
    const selections = wishes.map(({ chain }, at) => `_${at}:${chain.join("{")}{id${"}".repeat(chain.length)}`);
    try {
      const data = await this.client.request<Record<string, object>>(`{${selections.join(" ")}}`);
      wishes.forEach((wish, at) => wish.resolve(leafOf(data[`_${at}`])));
    } catch (error) {
      const refusal = error instanceof ClientError ? error.response.errors?.[0] : undefined;
      const where = wishes[Number(String(refusal?.path?.[0]).slice(1))]?.where;
      const reason = refusal ? new Error(where ? `${where}: ${refusal.message}` : refusal.message) : error;
      for (const wish of wishes) wish.reject(reason);
    }
  }
}

function leafOf(answer: unknown): string {
  return typeof answer === "string" ? answer : leafOf(Object.values(answer as object)[0]);
}
