import { InputError } from "#pipeline";
import { type Abilities, meets, type Needs, unmet } from "#queue";
import type { WorkerName } from "#store";
import type { Session } from "../session.js";
import { Site, type SiteName } from "./site.js";
import type { User, Users } from "./users.js";

/** Keeps a session's one site on a worker that suits all who use it. */
export class Siting {
  private opening?: Promise<Site>;

  /** `clear` stops the site's services. */
  constructor(
    private readonly session: Session,
    private readonly users: Users,
    private readonly clear: () => Promise<void>,
  ) {}

  /**
   * Adds a user. If it needs another worker, the site is given up once nobody uses it. Only one that `mayWait` waits
   * for that: another may be what the present users are waiting for.
   */
  async admit(user: User, mayWait: boolean, signal: AbortSignal): Promise<void> {
    for (; ; await this.users.nextChange(signal)) {
      const workers = await this.workersFor(user.needs);
      const site = await this.current();
      const others = this.users.all;
      const needs = [user, ...others].flatMap((each) => each.needs);
      const fits = site
        ? suits(site.worker, user.needs)
        : workers.length === 0 || workers.some((each) => suits(each, needs));
      if (!fits && others.length > 0) {
        if (mayWait && !others.some(({ isLasting }) => isLasting)) continue;
        throw site ? misfit(site, user.needs) : unmet(workers, needs);
      }
      this.users.add(user, signal);
      if (fits || !site) return;
      this.opening = undefined;
      await this.clear();
      return site.close();
    }
  }

  /** For a session that has no site under this gateway yet. Gives nothing if the site's worker is gone. */
  async resume(name: SiteName, keep: readonly string[]): Promise<Site | undefined> {
    const site = await Site.resume(this.session, name, keep);
    if (site) this.opening = Promise.resolve(site);
    return site;
  }

  /** Opens one if there is none. `holder` has the volumes of the service that asks. */
  async siteFor(own: Needs, holder?: WorkerName): Promise<Site> {
    const needs = [own, ...this.users.all.flatMap((user) => user.needs)];
    const site = await this.current();
    if (!site) return (this.opening ??= Site.open(this.session, needs, holder));
    if (!suits(site.worker, [own])) throw misfit(site, [own]);
    return site;
  }

  private async current(): Promise<Site | undefined> {
    for (let { opening } = this; opening; { opening } = this) {
      const site = await opening.catch(() => undefined);
      if (opening !== this.opening) continue;
      if (site && !site.signal.aborted) return site;
      this.opening = undefined;
    }
    return undefined;
  }

  /** Throws if there are workers, and none of them will ever do. */
  private async workersFor(needs: readonly Needs[]): Promise<Abilities[]> {
    const { dispatcher } = this.session.farm;
    const isAble = (worker: Abilities): boolean => suits(worker, needs);
    let workers = await dispatcher.roster.list().catch(() => []);
    if (!workers.some(isAble)) workers = await dispatcher.muster(isAble);
    if (workers.length > 0 && !workers.some(isAble)) throw unmet(workers, needs);
    return workers;
  }
}

export function suits(worker: Abilities, needs: readonly Needs[]): boolean {
  return needs.every((need) => meets(worker, need));
}

function misfit({ worker }: Site, needs: readonly Needs[]): InputError {
  const platform = needs.find(({ platform }) => !meets(worker, { platform }))?.platform;
  return new InputError(
    `this session's services are in use on worker ${worker.name}, which does not ` +
      `${platform ? `run ${platform}` : "allow insecureRootCapabilities"}: ` +
      "stop them first, or begin with the service or command that needs it",
  );
}
