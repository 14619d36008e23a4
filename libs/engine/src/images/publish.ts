import { randomUUID } from "node:crypto";
import {
  aboutImage,
  assemble,
  type AssembledImage,
  formatReference,
  layersAbove,
  mountBlob,
  parseReference,
  putManifest,
  type Reference,
  type Repository,
  uploadBlob,
  type WrittenLayer,
} from "#images";
import {
  type Container,
  type Digest,
  InputError,
  type Link,
  messageOf,
  type Service,
  type TaskStep,
  type Tree,
  valueOf,
} from "#pipeline";
import type { Evaluation } from "../evaluation.js";
import type { Request } from "../request.js";
import type { Session } from "../session.js";
import { sessionLogin, givenLogin, linkTo, tunnelOf } from "./access.js";
import { NO_INPUTS, syncAll } from "./archives.js";
import { ensureBlob } from "./deliveries.js";
import { type ImageOptions, type ImagePlan, planImage, type PlannedVariant } from "./plan.js";
import { notePublished } from "./resolve.js";

/** A layer, and where its bytes can be had. */
interface Outgoing {
  readonly layer: WrittenLayer;
  readonly holder: Tree;
  readonly origin?: PlannedVariant["origin"];
}

interface Destination {
  readonly reference: Reference;
  readonly repository: Repository;
  readonly link?: Link;
}

/**
 * Workers compress the layers, which is cached, and send those that the registry lacks. The gateway asks the registry
 * what it has, and sends the documents, on every call. Gives the image's name with its digest.
 */
export async function publish(
  request: Request,
  container: Container,
  address: string,
  options: ImageOptions,
  registryService?: Service,
): Promise<string> {
  const { session } = request;
  const reference = parseReference(address);
  const plan = planImage(container, options);
  await syncAll(request, container, options);

  const auths = [container, ...options.variants].map(({ registryAuth }) => valueOf(registryAuth, reference.registry));
  // A registry that needs no login is not closed to a client whose Docker configuration is broken.
  let clientFault: unknown;
  const credentials =
    (await givenLogin(session, auths.find(Boolean))) ??
    (await sessionLogin(session, reference.registry).catch((error: unknown) => void (clientFault = error)));
  const link = registryService && linkTo(registryService, reference.registry);
  const access = { credentials, tunnel: await tunnelOf(session, link), signal: request.signal };
  try {
    if (registryService) await session.services.use(registryService, request.signal);
    const repository = await session.farm.images.registries.open(reference, access, "push");
    const digest = await request.evaluate((evaluation) =>
      send(session, evaluation, plan, { reference, repository, link }),
    );
    notePublished(session, reference);
    return formatReference({ ...reference, tag: /:[^/]*$/.test(address) ? reference.tag : undefined, digest });
  } catch (error) {
    const fault =
      clientFault && error instanceof InputError
        ? new InputError(`${error.message}; ${messageOf(clientFault)}`)
        : error;
    throw aboutImage(formatReference(reference), fault);
  }
}

async function send(session: Session, evaluation: Evaluation, plan: ImagePlan, to: Destination): Promise<Digest> {
  const outgoing = await Promise.all(plan.variants.map((variant) => layersOf(session, evaluation, variant, plan)));
  const image = assemble(
    plan.spec,
    outgoing.map((layers) => layers.map(({ layer }) => layer)),
  );
  const { digest = image.top.digest, registry } = to.reference;
  if (digest !== image.top.digest) throw new InputError(`its digest is ${image.top.digest}, and not the address's`);

  const deliver = ({ layer, holder, origin }: Outgoing): Promise<void> =>
    ensureBlob(session.team, to.repository, layer.digest, async () => {
      if (origin?.registry === registry && (await mountBlob(to.repository, layer.digest, origin.repository))) return;
      await evaluation.resultOf(pushStep(session, layer.digest, holder, to));
    });
  await Promise.all(Array.from(new Map(outgoing.flat().map((each) => [each.layer.digest, each])).values(), deliver));
  await sendDocuments(session, image, to);
  return digest;
}

async function layersOf(
  session: Session,
  evaluation: Evaluation,
  { spec, root, baseRoot, holders, origin }: PlannedVariant,
  plan: ImagePlan,
): Promise<Outgoing[]> {
  const compress = async (parent: Tree, name: Digest, args: TaskStep<"compress">["args"]): Promise<Outgoing> => {
    const step = {
      ...NO_INPUTS,
      kind: "compress",
      name: `compress ${shortName(name)}`,
      args,
      parents: [parent],
    } as const;
    return { layer: (await evaluation.resultOf(step)).facts as WrittenLayer, holder: { from: "step", step } };
  };
  const [lower, upper] = await Promise.all([evaluation.snapshotOf(baseRoot), evaluation.snapshotOf(root)]);
  const own = await layersAbove(session.snapshots, lower, upper);
  session.retain(own);
  const { compression } = plan.spec;
  return Promise.all([
    ...spec.base.layers.map(async (layer, at) => {
      const [holder, { digest, convertTo }] = [holders[at] as Tree, layer];
      return convertTo ? compress(holder, digest, { compression: convertTo, blob: digest }) : { layer, holder, origin };
    }),
    // A layer is keyed by its own index, so that every image that has it shares the work.
    ...own.map((layer) =>
      compress({ from: "upload", snapshot: [layer], content: layer.digest }, layer.digest, { compression }),
    ),
  ]);
}

function pushStep(session: Session, blob: Digest, holder: Tree, to: Destination): TaskStep<"push"> {
  const { registry, repository } = to.reference;
  const { credentials } = to.repository.setup;
  return {
    ...NO_INPUTS,
    kind: "push",
    name: `push ${shortName(blob)} to ${registry}/${repository}`,
    args: { registry, repository, blob, nonce: randomUUID() },
    parents: [holder],
    credentials: credentials ? [["login", session.secrets.set("registry login", JSON.stringify(credentials))]] : [],
    links: to.link ? [["registry", to.link]] : [],
  };
}

/** The tag moves last, so a push that fails leaves it where it was. */
async function sendDocuments(
  { team }: Session,
  { top, variants }: AssembledImage,
  { reference, repository }: Destination,
): Promise<void> {
  await Promise.all(
    variants.map(async ({ config, manifest }) => {
      await ensureBlob(team, repository, config.digest, () => uploadBlob(repository, config, () => [config.bytes]));
      if (manifest !== top) await putManifest(repository, manifest.digest, manifest);
    }),
  );
  await putManifest(repository, reference.tag ?? top.digest, top);
}

function shortName(digest: Digest): string {
  return `layer ${digest.slice(0, "sha256:".length + 12)}`;
}
