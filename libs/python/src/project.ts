import { isUtf8 } from "node:buffer";
import { posix } from "node:path";
import { parse, TomlError } from "smol-toml";
import { z } from "zod";
import type { Workshop } from "#modules";
import { directories, InputError } from "#pipeline";

const table = z.record(z.string(), z.unknown());
const source = z.looseObject({ path: z.string().optional() });

const schema = z.object({
  project: z
    .object({
      name: z.string().min(1).optional(),
      "requires-python": z.string().default(""),
      dependencies: z.array(z.string()).default([]),
      dynamic: z.array(z.string()).default([]),
      "entry-points": z.record(z.string(), z.record(z.string(), z.string())).default({}),
    })
    .prefault({}),
  tool: z
    .object({
      dagger: z
        .object({
          "base-image": z.string().optional(),
          "use-uv": z.boolean().default(true),
          "uv-version": z
            .string()
            .regex(/^\d[\w.]*$/, "must be a version, such as 0.9.2")
            .optional(),
        })
        .prefault({}),
      poetry: z.object({ name: z.string().optional(), dependencies: table.default({}) }).prefault({}),
      uv: z
        .looseObject({
          sources: z.record(z.string(), z.union([source, z.array(source)])).default({}),
          index: z.array(z.looseObject({ default: z.boolean().optional() })).default([]),
          "build-backend": z
            .object({
              "module-root": z.string().optional(),
              "module-name": z.union([z.string(), z.array(z.string())]).optional(),
            })
            .prefault({}),
        })
        .prefault({}),
    })
    .prefault({}),
});

/** A module's pyproject.toml. */
export type Manifest = z.output<typeof schema>;

export interface Project extends Manifest {
  /** The name of the lock file that counts, if there is one. */
  readonly lock?: string;
  /** What .python-version says. */
  readonly pinnedVersion?: string;
}

export async function readProject(workshop: Workshop): Promise<Project> {
  const { files, code, root } = workshop.source;
  const nameOf = (name: string): string => posix.relative(root, posix.join(code, name));
  const [text, version, uvLock, pipLock] = await Promise.all(
    ["pyproject.toml", ".python-version", "uv.lock", "requirements.lock"].map(async (name) =>
      textOf(await workshop.read(directories.file(files, posix.join(code, name))), nameOf(name)),
    ),
  );
  const manifest = manifestOf(text ?? "", nameOf("pyproject.toml"));
  const lock = uvLock && manifest.tool.dagger["use-uv"] ? "uv.lock" : pipLock ? "requirements.lock" : undefined;
  return { ...manifest, lock, pinnedVersion: /^\s*(?:c?python[-@]?)?(3\.\d+(?:\.\d+)?)/m.exec(version ?? "")?.[1] };
}

export function textOf(bytes: Buffer | undefined, name: string): string | undefined {
  if (bytes && !isUtf8(bytes)) throw new InputError(`${name} must be saved as UTF-8`);
  return bytes?.toString().replace(/^\uFEFF/, "");
}

export function manifestOf(text: string, name: string): Manifest {
  const parsed = schema.safeParse(parseToml(text, name));
  if (parsed.success) return parsed.data;
  throw new InputError(
    parsed.error.issues.map(({ path, message }) => `${name}: ${path.join(".")}: ${message}`).join("\n"),
  );
}

function parseToml(text: string, name: string): unknown {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    throw new InputError(`${name}:${error.line}: ${error.message.split("\n")[0]}`);
  }
}
