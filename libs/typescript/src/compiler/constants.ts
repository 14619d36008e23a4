import ts from "typescript";
import { problemAt } from "./problems.js";

/** Ends a cycle of constants. */
const DEEPEST = 50;

const KEYWORDS = new Map([
  [ts.SyntaxKind.TrueKeyword, true],
  [ts.SyntaxKind.FalseKeyword, false],
  [ts.SyntaxKind.NullKeyword, null],
]);

/** The value of a literal, or of a name for one. Undefined if only running the code would tell. */
export function constantOf(expression: ts.Expression, checker: ts.TypeChecker, depth = 0): unknown {
  if (depth > DEEPEST) return undefined;
  const value = unwrap(expression, checker);
  const inner = (part: ts.Expression): unknown => constantOf(part, checker, depth + 1);
  if (ts.isNumericLiteral(value)) return Number(value.text);
  if (ts.isStringLiteralLike(value)) return value.text;
  if (ts.isArrayLiteralExpression(value)) {
    const items = value.elements.flatMap((it) => (ts.isSpreadElement(it) ? inner(it.expression) : [inner(it)]));
    return items.includes(undefined) ? undefined : items;
  }
  if (KEYWORDS.has(value.kind)) return KEYWORDS.get(value.kind);
  const type = checker.getTypeAtLocation(value);
  return type.isStringLiteral() || type.isNumberLiteral() ? type.value : undefined;
}

/** A decorator's argument: a constant, or an object of them. */
export function optionOf(given: ts.Expression, checker: ts.TypeChecker): unknown {
  const value = unwrap(given, checker);
  if (!ts.isObjectLiteralExpression(value)) return requiredConstant(given, checker);
  const entries = value.properties.flatMap((property): [string, unknown][] => {
    if (ts.isSpreadAssignment(property)) return Object.entries(optionOf(property.expression, checker) ?? {});
    const key = ts.isStringLiteral(property.name) ? property.name.text : property.name.getText();
    if (ts.isShorthandPropertyAssignment(property)) return [[key, requiredConstant(property.name, checker)]];
    return ts.isPropertyAssignment(property) ? [[key, requiredConstant(property.initializer, checker)]] : [];
  });
  return Object.fromEntries(entries);
}

function requiredConstant(given: ts.Expression, checker: ts.TypeChecker): unknown {
  const constant = constantOf(given, checker);
  if (constant !== undefined || given.getText() === "undefined") return constant;
  throw problemAt(given, "a decorator's option must be a constant");
}

/** Follows a name to its initializer, and leaves type assertions out. */
function unwrap(value: ts.Expression, checker: ts.TypeChecker, depth = 0): ts.Expression {
  if (ts.isParenthesizedExpression(value) || ts.isAssertionExpression(value) || ts.isSatisfiesExpression(value)) {
    return unwrap(value.expression, checker, depth);
  }
  if (depth > DEEPEST || !(ts.isIdentifier(value) || ts.isPropertyAccessExpression(value))) return value;
  const symbol = ts.isShorthandPropertyAssignment(value.parent)
    ? checker.getShorthandAssignmentValueSymbol(value.parent)
    : checker.getSymbolAtLocation(value);
  const isAlias = symbol && symbol.flags & ts.SymbolFlags.Alias;
  const declaration = (isAlias ? checker.getAliasedSymbol(symbol) : symbol)?.valueDeclaration;
  const initializer = declaration && initializerOf(declaration);
  return initializer ? unwrap(initializer, checker, depth + 1) : value;
}

function initializerOf(node: ts.Declaration): ts.Expression | undefined {
  if (ts.isVariableDeclaration(node) || ts.isPropertyAssignment(node) || ts.isEnumMember(node)) return node.initializer;
  const isStatic = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Static;
  return ts.isPropertyDeclaration(node) && isStatic ? node.initializer : undefined;
}
