import type { Project } from "./project.js";

/** The version at the start of a tag, as in `python:3.14-slim`. An image with a digest is that image alone. */
const TAGGED_VERSION = /(?<=:)3\.\d+(?:\.\d+)?(?=(?:-[\w.-]+)?$)/;

const OLDEST = "3.10";

/** The farm's image, at the version of Python that the project asks for if the image's tag has one. */
export function imageOf(project: Project, farmsImage: string): string {
  const own = project.tool.dagger["base-image"];
  if (own) return own;
  const farms = TAGGED_VERSION.exec(farmsImage)?.[0];
  return farms ? farmsImage.replace(TAGGED_VERSION, project.pinnedVersion ?? versionFor(project, farms)) : farmsImage;
}

/** A lock file may name no wheels for a later Python than the one that it was made with. */
function versionFor({ project, lock }: Project, farms: string): string {
  const range = project["requires-python"];
  const [, operator, lowest] = /(==|~=|>=)\s*(3\.\d+(?:\.\d+)?)/.exec(range) ?? [];
  if (!lowest) return farms;
  const isOpen = operator === ">=" && !range.includes(",");
  if (isBefore(lowest, OLDEST)) return isOpen ? farms : OLDEST;
  if (operator === "==") return lowest;
  const minor = lowest.split(".", 2).join(".");
  return isOpen && !lock && !isBefore(farms, minor) ? farms : minor;
}

function isBefore(one: string, other: string): boolean {
  return one.localeCompare(other, "en", { numeric: true }) < 0;
}
