import fc from "fast-check";
import {
  camelCase,
  gitAddress,
  Held,
  kebabCase,
  keepingOf,
  kindOfReference,
  memberName,
  namespaced,
  pack,
  parseConfig,
  parseGitReference,
  pascalCase,
  pathInContext,
  namedType,
  newFunction,
  plainType,
  throughInterface,
  unpack,
  withArgument,
  withFunction,
} from "./index.js";

const seeded = { seed: 21, numRuns: 300 };

describe("names", () => {
  test.each([
    ["my-module", "MyModule", "myModule", "my-module", "MY_MODULE"],
    ["getURL", "GetUrl", "getUrl", "get-url", "GET_URL"],
    ["snake_case", "SnakeCase", "snakeCase", "snake-case", "SNAKE_CASE"],
    ["e2e", "E2E", "e2E", "e-2-e", "E_2_E"],
  ])("%s", (name, ...spellings) => {
    expect([pascalCase, camelCase, kebabCase, memberName].map((spell) => spell(name))).toEqual(spellings);
  });

  test("a type starts with its module's name, once", () => {
    const names = ["Post", "PostMan", "Postman", "Van"].map((type) =>
      namespaced(type, { name: "mail", originalName: "post" }),
    );
    expect(names).toEqual(["Mail", "MailMan", "MailPostman", "MailVan"]);
    expect(namespaced("XRay", { name: "x-ray", originalName: "x-ray" })).toBe("XRay");
  });
});

describe("dagger.json", () => {
  const parse = (json) => parseConfig(Buffer.from(JSON.stringify({ name: "m", ...json })), "it");

  test("has old and new spellings", () => {
    const old = parse({ sdk: "go", exclude: ["a", "!b"], dependencies: ["../d"] });
    expect(old).toEqual(
      parse({ sdk: { source: "go" }, source: ".", include: ["!a", "b"], dependencies: [{ source: "../d" }] }),
    );
  });

  test.each([
    [{}, false],
    [{ engineVersion: "v0.19.3" }, false],
    [{ engineVersion: "v0.19.4" }, true],
    [{ engineVersion: "latest" }, true],
    [{ engineVersion: "v0.21.9", disableDefaultFunctionCaching: true }, false],
    [{ engineVersion: "v0.18.0", disableDefaultFunctionCaching: false }, true],
  ])("%j caches by default: %s", (json, expected) => expect(parse(json).cachesByDefault).toBe(expected));

  test.each([
    [{ name: "" }, "name: must start with a letter"],
    [{ engineVersion: "v0.22.0" }, "asks for Dagger v0.22.0"],
    [{ engineVersion: "new" }, "is not a version"],
    [{ source: "../up" }, "lies outside the module"],
    [{ toolchains: [{ source: "x" }] }, "toolchains are not supported"],
    [{ dependencies: [{ name: "x" }] }, "dependencies.0.source"],
  ])("%j is refused", (json, message) => expect(() => parse(json)).toThrow(message));

  test("may have a byte-order mark, and be UTF-16", () => {
    const text = '\ufeff{\r\n"name": "m"\r\n}';
    for (const bytes of [Buffer.from(text), Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
      expect(parseConfig(bytes, "it")).toEqual(parse({}));
    }
  });

  test("is either read or refused as the caller's mistake", () => {
    const field = fc.constantFrom("name", "sdk", "source", "include", "exclude", "dependencies", "engineVersion");
    const outcome = (json) => {
      try {
        return parse(json) && "InputError";
      } catch (error) {
        return error.name;
      }
    };
    fc.assert(
      fc.property(fc.dictionary(field, fc.jsonValue()), (json) => outcome(json) === "InputError"),
      seeded,
    );
  });
});

describe("references", () => {
  const addressOf = (text) => gitAddress(parseGitReference(text).places[0]);

  test("every spelling and version of a module has one address", () => {
    const spellings = [
      "github.com/acme/tools/ci",
      "https://GitHub.com/acme/tools.git/ci@v1.2.0",
      "https://user:token@github.com/acme/tools/ci/@feature/x",
      "ssh://git@github.com:2222/acme/tools/ci@main",
      "git@github.com:acme/tools.git/ci",
      "https://github.com/acme/tools#main:other/../ci",
    ];
    expect(spellings.map(addressOf)).toEqual(spellings.map(() => "github.com/acme/tools//ci"));
    expect(addressOf("example.com/acme/tools/ci.git")).toBe("example.com/acme/tools/ci");
  });

  test("where nothing marks the repository's end, the longest path is tried first", () => {
    expect(parseGitReference("example.com/a/b@v1")).toEqual({
      places: [
        { url: "example.com/a/b", root: "/" },
        { url: "example.com/a", root: "/b" },
      ],
      version: "v1",
    });
  });

  test.each([
    ["ci", "local"],
    ["../a.b", "local"],
    ["ci/a.b", "local"],
    ["git@host:a", "git"],
    ["a.b/c", undefined],
  ])("%s is %s", (text, kind) => expect(kindOfReference(text, "")).toBe(kind));

  test("a path stays in the context, or is refused", () => {
    const path = fc.array(fc.constantFrom("..", ".", "a", ""), { maxLength: 6 });
    const property = fc.property(path, (names) => {
      let depth = names[0] === "" && names.length > 1 ? 0 : 1;
      const leaves = names.some((name) => (depth += { "..": -1, a: 1 }[name] ?? 0) < 0);
      if (leaves) expect(() => pathInContext("/a", names.join("/"))).toThrow("leads out");
      else expect(pathInContext("/a", names.join("/"))).toBe("/a".repeat(depth) || "/");
    });
    fc.assert(property, seeded);
  });
});

describe("cache settings", () => {
  const keeping = (cachePolicy, timeToLive, byDefault = true) =>
    keepingOf({ originalName: "f", cachePolicy, timeToLive }, byDefault);

  test("give a time, a session or nothing", () => {
    expect([undefined, "90s", "1.5h", "168h", "0s"].map((text) => keeping("Default", text))).toEqual([
      604_800_000,
      90_000,
      5_400_000,
      604_800_000,
      "never",
    ]);
    expect([keeping("Default", "15m", false), keeping("PerSession"), keeping("Never", undefined, false)]).toEqual([
      "session",
      "session",
      "never",
    ]);
  });

  test.each(["999ms", "169h", "-1s", "7d", ""])("refuse %j", (text) => {
    expect(() => keeping("Default", text)).toThrow("the cache setting of f");
  });
});

test("packed data opens as it was, and none of a module's own passes for a value", () => {
  const { datum } = fc.letrec((tie) => ({
    datum: fc.oneof(
      { depthSize: "small" },
      fc.constantFrom(null, true, 0, 1.5, "v", "l", "f", new Held({ type: "Host" })),
      fc.array(tie("datum"), { maxLength: 3 }),
      fc
        .array(fc.tuple(fc.constantFrom("type", "__proto__", "v"), tie("datum")), { maxLength: 3 })
        .map((pairs) => new Map(pairs)),
    ),
  }));
  fc.assert(
    fc.property(datum, (given) => void expect(unpack(pack(given))).toStrictEqual(given)),
    seeded,
  );
});

describe("an interface", () => {
  const TEXT = plainType("STRING_KIND");
  const own = (kind, name) => {
    const type = namedType(kind, name);
    const part = kind === "OBJECT_KIND" ? "asObject" : "asInterface";
    return { ...type, [part]: { ...type[part], sourceModuleName: "m" } };
  };
  const [DUCK, MALLARD] = [own("INTERFACE_KIND", "Duck"), own("OBJECT_KIND", "Mallard")];
  const meets = (type, returnType, args) =>
    withFunction(
      type,
      Object.entries(args).reduce(
        (sofar, [name, arg]) => withArgument(sofar, name, arg, {}),
        newFunction("meet", returnType),
      ),
    );
  const check = (returnType, args) => () => {
    const module = {
      name: "m",
      interfaces: [meets(DUCK, DUCK, { other: DUCK })],
      objects: [meets(MALLARD, returnType, args)],
      loaded: { source: { originalName: "m" } },
    };
    return throughInterface(module, "Duck", { type: "ModuleObject", module, name: "Mallard" }).object.name;
  };

  test("takes an object that gives and takes itself, or has more arguments that are optional", () => {
    expect(check(MALLARD, { other: MALLARD })()).toBe("Mallard");
    expect(check(DUCK, { other: DUCK, mood: { ...TEXT, optional: true } })()).toBe("Mallard");
  });

  test.each([
    [TEXT, { other: DUCK }, "its meet gives String, not Duck"],
    [DUCK, { other: TEXT }, "its meet does not take other as Duck"],
    [DUCK, { other: DUCK, mood: TEXT }, "its meet also needs mood"],
  ])("refuses one that differs (%#)", (returnType, args, message) => expect(check(returnType, args)).toThrow(message));
});
