import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { SDK_FOLDER, SDK_PATHS } from "../new-project.js";
import { Problem, refuse } from "./problems.js";

const SDK_FILES = new Map(Object.entries(SDK_PATHS));

/** A module's code folder, read as tsx reads it under Dagger. */
export class Project {
  readonly sdk: string;
  /** The files that may declare the module's types. */
  readonly sources: readonly string[];
  readonly options: ts.CompilerOptions;
  private readonly parsed = new Map<string, ts.SourceFile | undefined>();
  private readonly resolutions: ts.ModuleResolutionCache;

  constructor(readonly folder: string) {
    this.sdk = join(folder, SDK_FOLDER);
    this.sources = sourcesIn(join(folder, "src"));
    if (this.sources.length === 0) throw new Problem(`${folder}/src: there is no TypeScript file in this folder`);
    this.options = optionsOf(folder);
    this.resolutions = ts.createModuleResolutionCache(folder, (path) => path, this.options);
  }

  /** The DOM's types are four fifths of the standard library, and few modules need them to be described. */
  program(withDom: boolean): ts.Program {
    const options = { ...this.options, lib: ["lib.esnext.d.ts", ...(withDom ? ["lib.dom.d.ts"] : [])] };
    const host = ts.createCompilerHost(options, true);
    const parse = host.getSourceFile.bind(host);
    host.getSourceFile = (path) => {
      const jsDocParsingMode = isDeclaration(path) ? ts.JSDocParsingMode.ParseNone : ts.JSDocParsingMode.ParseAll;
      const how = { languageVersion: ts.ScriptTarget.ES2022, jsDocParsingMode };
      if (!this.parsed.has(path)) this.parsed.set(path, parse(path, how));
      return this.parsed.get(path);
    };
    host.resolveModuleNameLiterals = (literals, importer) =>
      literals.map(({ text }) => ({ resolvedModule: this.resolve(text, importer, ts.sys, this.resolutions) }));
    return ts.createProgram([...this.sources], options, host);
  }

  /** The file that runs for an import, which is never a declaration file. */
  runnable(specifier: string, importer: string): string | undefined {
    const fileExists = (path: string): boolean => !isDeclaration(path) && ts.sys.fileExists(path);
    return this.resolve(specifier, importer, { ...ts.sys, fileExists })?.resolvedFileName;
  }

  /** The SDK is ours, whatever tsconfig.json maps it to. */
  private resolve(
    specifier: string,
    importer: string,
    host: ts.ModuleResolutionHost,
    cache?: ts.ModuleResolutionCache,
  ): ts.ResolvedModuleFull | undefined {
    const [own] = SDK_FILES.get(specifier) ?? [];
    if (own) return { resolvedFileName: join(this.folder, own), extension: ts.Extension.Ts };
    return ts.resolveModuleName(specifier, importer, this.options, host, cache).resolvedModule;
  }
}

function isDeclaration(path: string): boolean {
  return /\.d\.[cm]?ts$/.test(path);
}

function sourcesIn(folder: string): string[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return entry.name === "node_modules" ? [] : sourcesIn(path);
    // macOS leaves a file's attributes beside it, in `._NAME`, when it is copied to a foreign disk.
    return /^(?!\._).*\.m?ts$/.test(entry.name) && !isDeclaration(path) ? [path] : [];
  });
}

/** Of tsconfig.json, only what bears on how the code runs. Its other faults, as an absent base, are an editor's concern. */
function optionsOf(folder: string): ts.CompilerOptions {
  const path = join(folder, "tsconfig.json");
  const read = ts.parseConfigFileTextToJson(path, ts.sys.readFile(path) ?? "");
  refuse(read.error ? [read.error] : []);
  const { options } = ts.parseJsonConfigFileContent(read.config, { ...ts.sys, readDirectory: () => [] }, folder);
  const kept = /^(paths|pathsBasePath|baseUrl|jsx(Factory|FragmentFactory|ImportSource))$/;
  const { target = ts.ScriptTarget.ES2022, jsx } = options;
  return {
    ...Object.fromEntries(Object.entries(options).filter(([name]) => kept.test(name))),
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    useDefineForClassFields: options.useDefineForClassFields ?? target >= ts.ScriptTarget.ES2022,
    jsx: jsx === ts.JsxEmit.ReactJSX ? jsx : ts.JsxEmit.React,
    experimentalDecorators: true,
    resolveJsonModule: true,
    strict: true,
    types: [],
  };
}
