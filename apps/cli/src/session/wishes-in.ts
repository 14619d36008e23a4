import { type DocumentNode, Kind, parse, visit } from "graphql/language/index.js";
import { valueFromASTUntyped } from "graphql/utilities/valueFromASTUntyped.js";
import type { Wish } from "./wishes.js";

type Values = Readonly<Record<string, unknown>>;

/** The wishes in the body of a request. One that is malformed has none: the gateway says what is wrong with it. */
export function wishesIn(body: string, env: NodeJS.ProcessEnv): Wish[] {
  const wishes: Wish[] = [];
  try {
    const { query, variables } = JSON.parse(body.replace(/^\ufeff/, "")) as { query: string; variables?: Values };
    const document = parse(query, { noLocation: true });
    const values = { ...defaultsIn(document), ...variables };
    visit(document, {
      [Kind.FIELD]: ({ name, arguments: given = [] }) => {
        const args = given.map((each) => [each.name.value, valueFromASTUntyped(each.value, values)] as const);
        wishes.push(...wishesOf(name.value, Object.fromEntries(args), env));
      },
    });
    return wishes;
  } catch {
    return [];
  }
}

function defaultsIn({ definitions }: DocumentNode): Values {
  const variables = definitions.flatMap((each) =>
    each.kind === Kind.OPERATION_DEFINITION ? (each.variableDefinitions ?? []) : [],
  );
  return Object.fromEntries(
    variables.flatMap(({ variable, defaultValue }) =>
      defaultValue ? [[variable.name.value, valueFromASTUntyped(defaultValue)]] : [],
    ),
  );
}

function wishesOf(field: string, { path, uri, host, ports }: Values, env: NodeJS.ProcessEnv): Wish[] {
  switch (field) {
    case "unixSocket":
      return typeof path === "string" ? [["socket", path]] : [];
    case "secret":
      return typeof uri === "string" ? [["command", uri]] : [];
    case "service": {
      const forwards = [ports ?? []].flat() as { backend: number }[];
      return forwards.map(({ backend }) => ["address", typeof host === "string" ? host : "localhost", backend]);
    }
    case "tunnel":
    case "up":
      return [["tunnel"]];
    // A repository that is reached over SSH uses the user's agent without naming it.
    case "git":
    case "dockerBuild":
    case "moduleSource":
    case "asModule":
    case "asModuleSource":
      return env.SSH_AUTH_SOCK ? [["socket", env.SSH_AUTH_SOCK]] : [];
    default:
      return [];
  }
}
