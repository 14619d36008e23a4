import { parseReference, registryOf } from "#images";
import {
  type Container,
  containers,
  type PullStep,
  type PullWork,
  type RegistryAuth,
  type RegistryCredentials,
  unlessAborted,
  valueOf,
} from "#pipeline";
import type { Session } from "../session.js";

/** Looks a tag up with the container's credentials for its registry, and starts the container from that image. */
export async function fromImage(session: Session, container: Container, address: string): Promise<Container> {
  const { platform, registryAuth } = container;
  const reference = parseReference(address);
  const auth = valueOf(registryAuth, registryOf(reference.registry));
  const credentials = await credentialsOf(session, auth);
  const question = ["image", reference, platform, auth?.username, auth?.secret.handle];
  const image = await session.once(question, () =>
    unlessAborted([session.signal], () => session.farm.images.resolve(address, platform, credentials)),
  );
  return containers.from(container, image);
}

export async function pullWork(session: Session, step: PullStep): Promise<PullWork> {
  return { kind: "pull", image: step.image, credentials: await credentialsOf(session, step.auth) };
}

async function credentialsOf(session: Session, auth?: RegistryAuth): Promise<RegistryCredentials | undefined> {
  return auth && { username: auth.username, password: (await session.secrets.plaintextOf(auth.secret)).toString() };
}
