import { z } from "zod";
import type { Workshop } from "#modules";
import { InputError } from "#pipeline";
import { JsonFile } from "./json-file.js";

const versions = z.record(z.string(), z.string()).default({});

const schema = z.looseObject({
  dependencies: versions,
  optionalDependencies: versions,
  devDependencies: versions,
  packageManager: z.string().optional(),
  dagger: z
    .object({
      runtime: z
        .string()
        .regex(/^node(@[\w.-]+)?$/, 'must be "node" or "node@VERSION": modules run on Node only')
        .optional(),
      baseImage: z.string().optional(),
    })
    .optional(),
});

/** A module's package.json. */
export type Manifest = z.output<typeof schema>;

export async function readManifest(workshop: Workshop): Promise<Manifest> {
  return manifestOf(await JsonFile.read(workshop, "package.json"));
}

export function manifestOf(file: JsonFile | undefined): Manifest {
  const parsed = schema.safeParse(file?.value ?? {});
  if (parsed.success) return parsed.data;
  const faults = parsed.error.issues.map(({ path, message }) => `${file?.name}: ${path.join(".")}: ${message}`);
  throw new InputError(faults.join("\n"));
}

export function imageOf({ dagger }: Manifest, farmsImage: string): string {
  const version = dagger?.runtime?.split("@")[1];
  return dagger?.baseImage || (version ? `node:${version}-alpine` : farmsImage);
}
