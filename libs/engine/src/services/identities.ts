import { type Digest, hexOf, type NetworkService, type Service } from "#pipeline";
import { Request } from "../request.js";
import type { Session } from "../session.js";

/** What each service value of a session is. Working that out may build the files that were copied into it. */
export class Identities {
  private readonly known = new WeakMap<Service, Promise<Digest>>();

  constructor(private readonly session: Session) {}

  digestOf(service: Service): Promise<Digest> {
    let digest = this.known.get(service);
    if (!digest) {
      const request = new Request(this.session);
      digest = request.evaluate((evaluation) => evaluation.digestOf(service)).finally(() => request.close());
      this.known.set(service, digest);
      digest.catch(() => this.known.delete(service));
    }
    return digest;
  }

  async hostnameOf(service: NetworkService): Promise<string> {
    // The letter keeps a resolver from taking the name for a number.
    return service.hostname ?? `s${hexOf(await this.digestOf(service)).slice(0, 15)}`;
  }
}
