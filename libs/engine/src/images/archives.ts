import { ARCHIVE_NAME, type Container, type File, type ImportedImage, type TaskStep } from "#pipeline";
import { exportFile, exportTarget } from "../exports.js";
import { sync } from "../reads.js";
import type { Request } from "../request.js";
import { type ImageOptions, planImage } from "./plan.js";

export const NO_INPUTS = { parents: [], sources: [], credentials: [], links: [] } as const;

/** A container has its settings at hand, so the archive is read now. They replace those that it had. */
export async function importImage(
  request: Request,
  container: Container,
  source: File,
  tag: string,
): Promise<Container> {
  const step: TaskStep<"import"> = {
    ...NO_INPUTS,
    kind: "import",
    name: `import ${source.name} ${tag}`.trim(),
    args: { tag, platform: container.platform },
    sources: [{ tree: source.tree, path: source.path }],
  };
  const image = (await request.evaluate((evaluation) => evaluation.resultOf(step))).facts as ImportedImage;
  return {
    ...container,
    platform: image.platform,
    root: { from: "step", step: { ...step, hints: image } },
    config: image.config,
    imageRef: tag || undefined,
  };
}

export function asTarball(container: Container, options: ImageOptions): File {
  const { spec, variants } = planImage(container, options);
  const step: TaskStep<"archive"> = {
    ...NO_INPUTS,
    kind: "archive",
    name: `archive image for ${spec.variants.map(({ platform }) => platform).join(", ")}`,
    args: spec,
    parents: variants.flatMap(({ root, baseRoot, holders }) => [root, baseRoot, ...holders]),
  };
  return { type: "File", tree: { from: "step", step }, path: `/${ARCHIVE_NAME}`, name: ARCHIVE_NAME };
}

export async function exportImage(
  request: Request,
  container: Container,
  path: string,
  options: ImageOptions,
): Promise<string> {
  exportTarget(request);
  const tarball = asTarball(container, options);
  await syncAll(request, container, options);
  return exportFile(request, tarball, path, false);
}

/** An image is not given out if any step of its containers fails, even one that leaves no trace in its files. */
export async function syncAll(request: Request, container: Container, { variants }: ImageOptions): Promise<void> {
  await Promise.all([container, ...variants].map((each) => sync(request, each)));
}
