import type { Duplex } from "node:stream";
import { InputError, type Port, type Service } from "#pipeline";
import type { Session } from "../session.js";

/** A session's services. */
export class Services {
  constructor(readonly session: Session) {}

  /** The name by which the session reaches the service. It starts nothing. */
  hostnameOf(_service: Service): Promise<string> {
    return Promise.reject(new InputError("this farm runs no services"));
  }

  portsOf(_service: Service): Promise<readonly Port[]> {
    return Promise.reject(new InputError("this farm runs no services"));
  }

  start(_service: Service, _signal: AbortSignal): Promise<void> {
    return Promise.reject(new InputError("this farm runs no services"));
  }

  stop(_service: Service, _kill: boolean, _signal: AbortSignal): Promise<void> {
    return Promise.reject(new InputError("this farm runs no services"));
  }

  up(_tunnel: Service, _signal: AbortSignal): Promise<void> {
    return Promise.reject(new InputError("this farm runs no services"));
  }

  /** Starts the service if it is not running, and opens one connection to it from the gateway. */
  connect(_service: Service, _port: number): Promise<Duplex> {
    return Promise.reject(new InputError("this farm runs no services"));
  }
}
