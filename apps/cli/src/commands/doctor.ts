import { examine, type Role } from "../doctor/examine.js";
import { complain, print, printable, printJson } from "../output.js";

interface DoctorFlags {
  readonly dataDir?: string;
  readonly runtime?: string;
  readonly json?: boolean;
}

export async function doctor(given: Role | undefined, { dataDir, runtime, json }: DoctorFlags): Promise<number> {
  const { env } = process;
  const role = given ?? (!env.WINDROW_URL ? "up" : env.WINDROW_REDIS_URL ? "worker" : "client");
  if ((dataDir || runtime) && (role === "gateway" || role === "client")) {
    complain(`--data-dir and --runtime do not apply to a ${role}`);
    return 2;
  }
  if (dataDir) env.WINDROW_DATA_DIR = dataDir;
  if (runtime) env.WINDROW_RUNTIME = runtime;

  const findings = await examine(role);
  if (json) printJson({ role, findings });
  for (const { part, status, message, remedy } of json ? [] : findings) {
    print(`${status.padEnd(9)}${part.padEnd(10)}${printable(message)}`);
    if (remedy) print(`${" ".repeat(19)}${remedy}`);
  }
  return findings.some(({ status }) => status === "failed") ? 1 : 0;
}
