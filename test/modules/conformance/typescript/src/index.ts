/** A module that every language has. */
import { randomUUID } from "node:crypto";
import { readdirSync } from "node:fs";
import { argument, CacheVolume, Container, dag, Directory, func, object, Secret } from "@dagger.io/dagger";

const LANGUAGE = "typescript";

export enum Speed {
  Slow = "slow",
  Fast = "fast",
}

export interface Greeter {
  greet(name: string): Promise<string>;
}

@object()
export class Ticket {
  @func()
  seat: number;

  code: string;

  constructor(seat: number, code: string) {
    this.seat = seat;
    this.code = code;
  }

  @func()
  show(): string {
    return `${this.code}-${this.seat}`;
  }
}

@object()
export class Probe {
  @func()
  label: string;

  constructor(label: string = "plain") {
    this.label = label;
  }

  /**
   * Greets someone.
   *
   * @param name Whom to greet.
   */
  @func()
  greet(name: string = "world"): string {
    return `${this.label} ${name}`;
  }

  @func()
  mix(count: number, loud: boolean, words: string[], extraNote?: string): string {
    return [count + 1, loud ? "loud" : "quiet", words.join("+"), extraNote ?? "none"].join(" ");
  }

  @func()
  flip(speed: Speed): Speed {
    return speed === Speed.Slow ? Speed.Fast : Speed.Slow;
  }

  @func()
  tickets(code: string): Ticket[] {
    return [new Ticket(1, code), new Ticket(2, code)];
  }

  @func()
  async welcome(greeter: Greeter): Promise<string> {
    return greeter.greet("guest");
  }

  @func()
  async listing(@argument({ defaultPath: "/data", ignore: ["*.tmp"] }) files: Directory): Promise<string[]> {
    return files.entries();
  }

  @func()
  fail(): string {
    throw new Error(`boom ${randomUUID()}`);
  }

  @func()
  daily(seed: string): string {
    return `${seed} ${randomUUID()}`;
  }

  @func({ cache: "1s" })
  brief(): string {
    return randomUUID();
  }

  @func({ cache: "session" })
  perSession(): string {
    return randomUUID();
  }

  @func({ cache: "never" })
  fresh(): string {
    return randomUUID();
  }

  @func({ cache: "never" })
  sandbox(): string {
    return `${process.getuid?.()} ${readdirSync(".").length} ${process.env.HOST_ONLY ?? "unset"}`;
  }

  @func()
  volume(key: string): CacheVolume {
    return dag.cacheVolume(key);
  }

  @func({ cache: "never" })
  async relay(base: Container, files: Directory, key: Secret, volume: CacheVolume): Promise<Directory> {
    const log = await base
      .withMountedCache("/v", volume)
      .withEnvVariable("FRESH", randomUUID())
      .withExec(["sh", "-c", `printf '${LANGUAGE} ' >> /v/log; cat /v/log`])
      .stdout();
    return files.withNewFile(LANGUAGE, `${log}${(await key.plaintext()).length}`);
  }
}
