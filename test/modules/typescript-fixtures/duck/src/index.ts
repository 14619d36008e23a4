import { dag, type Directory, func, object } from "@dagger.io/dagger";

@object()
// eslint-disable-next-line @typescript-eslint/no-unused-vars -- The oldest modules export nothing.
class Duck {
  name: string;

  constructor(name: string = "Don") {
    this.name = name;
  }

  @func()
  call(): string {
    return `${this.name} quacks`;
  }

  @func()
  renamed(name: string): Duck {
    return new Duck(name);
  }

  @func()
  home(): Directory {
    return dag.directory().withNewFile("pond", "");
  }

  @func()
  flock(nests: Directory[]): Duck[] {
    return nests.map((_, at) => new Duck(`${this.name}${at}`));
  }

  @func()
  delete(): string {
    return "gone";
  }
}
