import { writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import ts from "typescript";
import { SDK_BUNDLE } from "../layout.js";
import { jsonModule } from "./json-module.js";
import { isInstalled, manifestOf, requiredFile } from "./packages.js";
import { positionOf, Problem, refuse } from "./problems.js";
import type { Project } from "./project.js";

/**
 * Writes each file that the module reaches as JavaScript, beside its source, so that `import.meta.url` still finds what
 * lies there. Packages are left to Node, so that their native parts and data files work.
 */
export class Emitter {
  private readonly urls = new Map<string, string>();

  constructor(
    private readonly project: Project,
    private readonly program: ts.Program,
    private readonly scratch: string,
  ) {}

  /** Compiles a file and all that it imports, and gives the URL to load it from. */
  emit(path: string): string {
    const known = this.urls.get(path);
    if (known) return known;
    const output = this.outputOf(path);
    const url = pathToFileURL(output).href;
    this.urls.set(path, url);
    if (output !== path) writeFileSync(output, path.endsWith(".json") ? jsonModule(path) : this.transpile(path));
    return url;
  }

  private outputOf(path: string): string {
    // Packages are read-only.
    const isMoved = path.endsWith(".json") || (isInstalled(path) && isTypeScript(path));
    if (isMoved) return join(this.scratch, `${this.urls.size}.mjs`);
    if (path.endsWith(".cts")) return `${path}.cjs`;
    if (isInstalled(path) || path.endsWith(".cjs") || path === join(this.project.sdk, SDK_BUNDLE)) return path;
    const isScript = path.endsWith(".js") && !ts.isExternalModule(parse(path));
    return isScript ? path : `${path}.mjs`;
  }

  private transpile(path: string): string {
    const { outputText, diagnostics = [] } = ts.transpileModule(ts.sys.readFile(path) ?? "", {
      fileName: path,
      compilerOptions: { ...this.project.options, inlineSourceMap: true },
      reportDiagnostics: true,
      // Imports of types alone are gone by then, and need not exist.
      transformers: { after: [(context) => (file) => this.relink(file, path, context)] },
    });
    refuse(diagnostics.filter(({ file }) => file));
    return outputText;
  }

  private relink(file: ts.SourceFile, path: string, context: ts.TransformationContext): ts.SourceFile {
    const { factory } = context;
    const source = ts.getOriginalNode(file) as ts.SourceFile;
    const at = (node: ts.Node): string => (node.pos < 0 ? path : positionOf(node, source));
    const linked = (specifier: ts.StringLiteral, names?: ts.Node): ts.StringLiteral => {
      const url = this.link(specifier.text, path);
      if (!url) throw new Problem(`${at(specifier)}: ${notFound(specifier.text)}`);
      const missing = this.missing(specifier.text, path, names);
      if (missing) throw new Problem(`${at(missing)}: "${specifier.text}" does not export ${missing.text}`);
      return factory.createStringLiteral(url);
    };
    const visit = (node: ts.Node): ts.Node => {
      if (ts.isImportDeclaration(node) && ts.isStringLiteral(node.moduleSpecifier)) {
        const from = linked(node.moduleSpecifier, node.importClause?.namedBindings);
        return factory.updateImportDeclaration(node, node.modifiers, node.importClause, from, undefined);
      }
      if (ts.isExportDeclaration(node) && node.moduleSpecifier && ts.isStringLiteral(node.moduleSpecifier)) {
        const from = linked(node.moduleSpecifier, node.exportClause);
        return factory.updateExportDeclaration(node, node.modifiers, false, node.exportClause, from, undefined);
      }
      if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword) {
        // One that is not found may be optional, so it fails when it runs.
        const [specifier] = node.arguments;
        const url = specifier && ts.isStringLiteralLike(specifier) && this.link(specifier.text, path);
        if (url) return factory.updateCallExpression(node, node.expression, [], [factory.createStringLiteral(url)]);
      }
      return ts.visitEachChild(node, visit, context);
    };
    return ts.visitEachChild(file, visit, context);
  }

  /** What Node can import in place of a specifier. Undefined if nothing answers to it. */
  private link(specifier: string, importer: string): string | undefined {
    if (isBuiltin(specifier) || /^(node|data):/.test(specifier)) return specifier;
    const path = this.project.runnable(specifier, importer);
    if (path && (!isInstalled(path) || path.endsWith(".json") || specifier.startsWith("."))) return this.emit(path);
    const manifest = manifestOf(specifier, importer);
    if (!manifest) return path && this.emit(path);
    const required = requiredFile(specifier, importer);
    if (required && isTypeScript(required)) return this.emit(required);
    // A package with no `exports` may be entered at any file, with or without its extension.
    const { exports } = JSON.parse(ts.sys.readFile(manifest) ?? "") as { exports?: unknown };
    return exports ? specifier : required && pathToFileURL(required).href;
  }

  /** The first of an import's names that its file does not export. Node would report that against the compiled file. */
  private missing(specifier: string, importer: string, names?: ts.Node): ts.ModuleExportName | undefined {
    if (!names || !(ts.isNamedImports(names) || ts.isNamedExports(names))) return undefined;
    const checker = this.program.getTypeChecker();
    const path = this.project.runnable(specifier, importer);
    const file = path && /\.m?ts$/.test(path) ? this.program.getSourceFile(path) : undefined;
    const module = file && checker.getSymbolAtLocation(file);
    // What `export *` brings along may be untyped.
    const passesOn = (node: ts.Node): boolean => ts.isExportDeclaration(node) && !node.exportClause;
    if (!module || (dirname(file.fileName) !== this.project.sdk && file.statements.some(passesOn))) return undefined;
    const wanted = names.elements.map((element) => element.propertyName ?? element.name);
    return wanted.find(({ text }) => !checker.tryGetMemberInModuleExports(text, module));
  }
}

function isTypeScript(path: string): boolean {
  return /\.(m?ts|tsx)$/.test(path);
}

function parse(path: string): ts.SourceFile {
  return ts.createSourceFile(path, ts.sys.readFile(path) ?? "", ts.ScriptTarget.Latest);
}

function notFound(specifier: string): string {
  const advice = /^[./#]/.test(specifier) ? "" : `: a package must be among the "dependencies" in package.json`;
  return `cannot find "${specifier}"${advice}`;
}
