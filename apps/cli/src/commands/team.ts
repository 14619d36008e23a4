import { InputError } from "#pipeline";
import { clientSettings } from "#settings/login";
import { askFarm } from "../gateway/farm-api.js";
import { printJson, printTable } from "../output.js";

const FIELDS = "name stepLimit hasOwnLimit runningSteps waitingSteps";
const SHOW = `query ($name: String) { team(name: $name) { ${FIELDS} } }`;
const LIMIT = `mutation ($name: String!, $steps: Int) { team: setStepLimit(team: $name, steps: $steps) { ${FIELDS} } }`;

interface Team {
  readonly name: string;
  readonly stepLimit: number | null;
  readonly hasOwnLimit: boolean;
  readonly runningSteps: number;
  readonly waitingSteps: number;
}

export function show(name: string | undefined, { json }: { json?: boolean }): Promise<number> {
  return printTeam(SHOW, { name }, json);
}

export function limit(name: string, steps: string, { json }: { json?: boolean }): Promise<number> {
  if (!/^(\d{1,9}|default)$/.test(steps)) throw new InputError('the limit must be a whole number, or "default"');
  return printTeam(LIMIT, { name, steps: steps === "default" ? null : Number(steps) }, json);
}

async function printTeam(query: string, variables: object, json?: boolean): Promise<number> {
  const { team } = await askFarm<{ team: Team }>(clientSettings(), query, variables);
  const most = `${team.stepLimit ?? "none"}${team.hasOwnLimit ? "" : " (default)"}`;
  const row = [team.name, most, String(team.runningSteps), String(team.waitingSteps)];
  if (json) printJson(team);
  else printTable(["TEAM", "STEP LIMIT", "RUNNING", "WAITING"], [row]);
  return 0;
}
