import { compressionOf } from "#images";
import {
  type BaseLayer,
  compareText,
  type Compression,
  type Container,
  containers,
  EMPTY_TREE,
  type ImageLayer,
  type ImageSpec,
  IMPORTED_BLOBS,
  InputError,
  type MediaFamily,
  mergePairs,
  type Pairs,
  type PullStep,
  type Step,
  type TaskStep,
  type Tree,
  type VariantSpec,
} from "#pipeline";

export interface ImageOptions {
  readonly variants: readonly Container[];
  readonly family: MediaFamily;
  readonly forcedCompression?: Compression;
}

type BaseStep = PullStep | TaskStep<"import">;

export interface PlannedVariant {
  readonly spec: VariantSpec;
  readonly root: Tree;
  readonly baseRoot: Tree;
  /** For each of the base's layers, a tree that holds its blob. */
  readonly holders: readonly Tree[];
  /** Where the base was pulled from. */
  readonly origin?: PullStep["image"];
}

/** What an image will be made of. Mounts, secrets and volatile variables have no place in it. */
export interface ImagePlan {
  readonly spec: ImageSpec;
  readonly variants: readonly PlannedVariant[];
}

/** A container that has never had files counts only if there is no other. Its annotations then go to the whole. */
export function planImage(container: Container, options: ImageOptions): ImagePlan {
  const all = [container, ...options.variants];
  const withFiles = all.filter(containers.hasRoot);
  const chosen = withFiles.length > 0 ? withFiles : all.filter((each) => !containers.isBlank(each));
  if (chosen.length === 0) throw new InputError("no containers to export: this one has no files and no settings");
  const twice = chosen.find(({ platform }, at) => chosen.findIndex((other) => other.platform === platform) < at);
  if (twice) throw new InputError(`duplicate platform "${twice.platform}": an image has one container for each`);

  const annotations = chosen.includes(container) ? [] : container.annotations;
  const variants = chosen
    .toSorted((a, b) => compareText(a.platform, b.platform))
    .map((each) => planVariant(each, chosen.length === 1 ? annotations : [], options));
  const compression = options.forcedCompression ?? "gzip";
  return {
    spec: { family: options.family, compression, annotations, variants: variants.map(({ spec }) => spec) },
    variants,
  };
}

function planVariant(
  { platform, config, annotations, root }: Container,
  outer: Pairs,
  options: ImageOptions,
): PlannedVariant {
  const spec = { platform, config, annotations: mergePairs(outer, annotations) };
  const step = baseOf(root);
  const image = step?.kind === "pull" ? step.image : step?.hints;
  // An image that does not give its layers' digests could not be described in another's configuration.
  if (!step || !image?.layers.every((layer): layer is BaseLayer => layer.diffId !== undefined)) {
    return { spec: { ...spec, base: { layers: [] } }, root, baseRoot: EMPTY_TREE, holders: [] };
  }
  const layers = image.layers.map((layer) => ({ ...layer, convertTo: conversionOf(layer, step, options) }));
  const holderOf = ({ digest }: ImageLayer): Tree =>
    step.kind === "pull"
      ? { from: "step", step: { ...step, blob: digest } }
      : { from: "step", step, mount: IMPORTED_BLOBS };
  return {
    spec: { ...spec, base: { layers, created: image.created, history: image.history } },
    root,
    baseRoot: { from: "step", step },
    holders: layers.map(holderOf),
    origin: step.kind === "pull" ? step.image : undefined,
  };
}

/** The image that a root has been changed from, step by step. What was only copied or mounted in is no base. */
function baseOf(root: Tree): BaseStep | undefined {
  let tree: Tree | undefined = root;
  while (tree?.from === "step" && tree.mount === undefined) {
    const step: Step = tree.step;
    if (step.kind === "pull" || step.kind === "import") return step;
    if (step.kind === "exec") tree = step.root;
    else if (step.kind === "edit") tree = step.base.tree;
    else tree = step.kind === "add" ? step.parents[0] : undefined;
  }
  return undefined;
}

function conversionOf(
  layer: ImageLayer,
  base: BaseStep,
  { family, forcedCompression }: ImageOptions,
): Compression | undefined {
  const has = compressionOf(layer);
  if (forcedCompression) return has === forcedCompression ? undefined : forcedCompression;
  // `docker save` strips the compression, and Docker's media types have no agreed name for zstd.
  return (has === "none" && base.kind === "import") || (has === "zstd" && family === "docker") ? "gzip" : undefined;
}
