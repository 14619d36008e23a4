import { InfrastructureError, InputError, messageOf } from "#pipeline";
import type { PrivateNetwork, RunRequest } from "../runtime.js";
import { type Fabric, type Member, Network } from "./network.js";

/** One runtime's private networks. */
export class Networks<F extends Fabric> {
  private readonly own = new WeakMap<PrivateNetwork, Network<F>>();
  private readonly open = new Set<Promise<Network<F>>>();
  private closed = false;

  constructor(
    private readonly openFabric: () => Promise<F>,
    private readonly warn: (message: string) => void,
  ) {}

  async create(): Promise<PrivateNetwork> {
    if (this.closed) throw new InfrastructureError("the runtime is closed");
    const forget = (): void => void this.open.delete(opening);
    const opening: Promise<Network<F>> = this.openFabric().then((fabric) => new Network(fabric, forget));
    this.open.add(opening);
    opening.catch(forget);
    const network = await opening;
    this.own.set(network, network);
    return network;
  }

  /** Runs `work` as a member of the request's network, if it has one. */
  async admit<T>(request: RunRequest, work: (member?: Member<F>) => Promise<T>): Promise<T> {
    if (!request.network) return work();
    if (request.noNetwork) throw new InputError("a step without a network cannot reach services");
    const network = this.own.get(request.network.network);
    if (!network) throw new InfrastructureError("the network is another runtime's");
    return network.admit(request.network, work);
  }

  async close(): Promise<void> {
    this.closed = true;
    const complain = (error: unknown): void => this.warn(`cannot remove a network: ${messageOf(error)}`);
    await Promise.allSettled(Array.from(this.open, async (opening) => (await opening).close().catch(complain)));
  }
}
