import { type Directory, func, object } from "@dagger.io/dagger";

export interface Animal {
  call(): Promise<string>;
  renamed: (name: string) => Promise<Animal>;
  home(): Directory;
}

export enum Mood {
  Sleepy = "zzz",
  WideAwake = "wide awake",
}

@object()
export class Zoo {
  @func()
  keeper = "Lou";

  @func()
  async introduce(animal: Animal): Promise<string> {
    const twin = await animal.renamed("Twin");
    return `${await animal.call()}, ${await twin.call()}, ${await animal.home().entries()}`;
  }

  @func()
  async chorus(animals: Animal[]): Promise<string> {
    return (await Promise.all(animals.map((animal) => animal.call()))).join(" & ");
  }

  @func()
  adopt(animal: Animal): Animal {
    return animal;
  }

  @func()
  opposite(mood: Mood = Mood.Sleepy): Mood {
    return mood === Mood.Sleepy ? Mood.WideAwake : Mood.Sleepy;
  }
}
