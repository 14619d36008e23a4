/**
 * A tour of what a module can declare.
 */
import {
  argument,
  check,
  Container,
  dag,
  Directory,
  type float,
  func,
  NetworkProtocol,
  object,
  ZooMood,
} from "@dagger.io/dagger";
import { getTracer } from "@dagger.io/dagger/telemetry";
import { explode, PUNCTUATION, SKIPPED } from "~/index";
import { motto } from "./lib/facts.json";
import { Box, Leaflet, Season, Shelf, Volume } from "./shapes.js";

const FRESH = { cache: "never" } as const;

@object()
export class Tour {
  /** Who leads it. */
  @func()
  guide: string;

  private secret = 41;

  constructor(guide: string = "Ada") {
    this.guide = guide;
  }

  /**
   * Says hello.
   *
   * @param name Whom to greet.
   */
  @func("greet")
  async hello(name: string, ending: string = PUNCTUATION): Promise<string> {
    return getTracer().startActiveSpan("greet", async () => `${this.guide} greets ${name}${ending} ${motto}`);
  }

  @func({ alias: "next", cache: "90s" })
  successor(): number {
    return this.secret + 1;
  }

  @func(FRESH)
  random(): string {
    return `${Math.random()}`;
  }

  @func()
  given(nullable: string | null, optional?: number, list: string[] = ["a"], ...rest: boolean[]): string {
    return JSON.stringify({ nullable, optional, list, rest });
  }

  @func()
  scale(value: float, factor: float = 1.5): float {
    return value * factor;
  }

  @func()
  half(whole: number): number {
    return whole / 2;
  }

  @func()
  spell(volume: Volume = Volume.VeryLoud, season?: Season, protocol: NetworkProtocol = NetworkProtocol.Udp): string {
    return `${volume}/${season}/${protocol}`;
  }

  @func()
  volumes(): Volume[] {
    return [Volume.Off, Volume.VeryLoud];
  }

  @func()
  shelf(@argument({ defaultPath: "src/lib", ignore: [...SKIPPED] }) source: Directory): Shelf {
    const box = new Box("tools", source);
    box.tags.push({ text: "fragile", volume: Volume.VeryLoud });
    return new Shelf([box]);
  }

  /** @deprecated Nobody needs it. */
  @func()
  nothing(): void {
    setInterval(() => {}, 1000);
  }

  @func()
  @check()
  inspect(@argument({ defaultAddress: "absent.invalid/image" }) within: Container): Container {
    return within;
  }

  @func()
  leaflet(): Leaflet {
    return new Leaflet();
  }

  @func()
  fail(reason: string): string {
    return explode(reason);
  }

  @func()
  failingCommand(image: string): Promise<string> {
    return dag.container().from(image).withExec(["sh", "-c", "echo broke >&2; exit 3"]).stdout();
  }

  @func()
  hang(): Promise<string> {
    return new Promise(() => {});
  }

  @func()
  async visit(): Promise<string[]> {
    const duck = dag.bird({ name: "Ida" });
    const nest = dag.directory().withNewFile("egg", "");
    const flock = await duck.flock([nest, nest]);
    return [
      await dag.zoo().introduce(duck.with((it) => it.renamed("Eve"))),
      await dag.zoo().chorus(flock),
      await dag.zoo().adopt(duck).renamed("Kim").call(),
      await dag.zoo().opposite({ mood: ZooMood.WideAwake }),
      await duck.delete_(),
      await dag.zoo().keeper(),
    ];
  }
}
