import { InputError } from "./errors.js";

/** `os/architecture[/variant]`, in its one normal spelling. */
export type Platform = string & { readonly __brand: "Platform" };

const ARCHITECTURES = new Map([
  ["x86_64", "amd64"],
  ["x86-64", "amd64"],
  ["x64", "amd64"],
  ["aarch64", "arm64"],
  ["i386", "386"],
  ["ia32", "386"],
  ["armhf", "arm"],
]);

const IMPLIED_VARIANTS = new Map([
  ["amd64", "v1"],
  ["arm64", "v8"],
]);

export function parsePlatform(text: string): Platform {
  const match = /^([a-z0-9]+)\/([a-z0-9_-]+)(?:\/([a-z0-9.]+))?$/.exec(text.toLowerCase());
  if (!match) throw new InputError(`${JSON.stringify(text)} is not a platform: write os/architecture, as linux/amd64`);
  const [, os = "", spelled = "", given = ""] = match;
  const architecture = ARCHITECTURES.get(spelled) ?? spelled;
  let variant = /^\d/.test(given) ? `v${given}` : given;
  if (architecture === "arm" && variant === "") variant = "v7";
  if (IMPLIED_VARIANTS.get(architecture) === variant) variant = "";
  return [os, architecture, variant].filter(Boolean).join("/") as Platform;
}

/** The containers that this machine's processor runs without emulation. */
export function hostPlatform(): Platform {
  return parsePlatform(`linux/${process.arch}`);
}
