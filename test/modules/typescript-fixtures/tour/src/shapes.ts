import { type Directory, enumType, field, func, object } from "@dagger.io/dagger";

/** The SDK has a type of this name too. */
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

/** It has more members than one request of the registration describes. */
@object()
export class Leaflet {
  @func() a = "a";
  @func() b = "b";
  @func() c = "c";
  @func() d = "d";
  @func() e = "e";
  @func() f = "f";
  @func() g = "g";
  @func() h = "h";
  @func() i = "i";
  @func() j = "j";
  @func() k = "k";
  @func() l = "l";
  @func() m = "m";
  @func() n = "n";
  @func() o = "o";
  @func() p = "p";
  @func() q = "q";
  @func() r = "r";
  @func() s = "s";
  @func() t = "t";
}
