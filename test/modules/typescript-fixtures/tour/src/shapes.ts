import { type Directory, enumType, field, func, object } from "@dagger.io/dagger";

/** How loud. */
export enum Volume {
  Off = "",
  Soft = "soft",
  VeryLoud = "very loud",
}

@enumType()
export class Season {
  static readonly Summer: string = "summer";
  static readonly Winter: string = "winter";
}

export type Tag = { text: string; volume: Volume };

@object()
export class Box {
  @field("title")
  name: string;

  @func()
  tags: Tag[] = [];

  constructor(
    name: string,
    private contents: Directory,
  ) {
    this.name = name;
  }

  @func()
  async list(): Promise<string> {
    return `${this.name}: ${await this.contents.entries()} ${this.tags.map(({ volume }) => volume)}`;
  }
}

@object()
export class Shelf {
  @func()
  boxes: Box[];

  constructor(boxes: Box[]) {
    this.boxes = boxes;
  }

  @func()
  first(): Promise<string> {
    return this.boxes[0].list();
  }
}
