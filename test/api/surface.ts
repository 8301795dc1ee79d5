// Reads the public API from the declarations in dist/, which are what a user's compiler and editor see.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const ROOT = new URL('../../', import.meta.url);
const DIST = fileURLToPath(new URL('dist/', ROOT)).replaceAll('\\', '/');

export const API_FILE = new URL('docs/api.txt', ROOT);

const { exports } = JSON.parse(readFileSync(new URL('package.json', ROOT), 'utf8'));
/** The file of declarations for each name that can be imported. */
export const ENTRY_POINTS = new Map<string, string>(
  Object.entries<{ types?: string }>(exports).flatMap(([path, { types }]) =>
    types ? [[`rx-gpib${path.slice(1)}`, fileURLToPath(new URL(types, ROOT))] as const] : [],
  ),
);

const HEADER = `The public API of rx-gpib. \`npm run api\` writes this file, and a test fails if it is out of date.`;
const printer = ts.createPrinter({ removeComments: true });

const isOurs = (node: ts.Node) => node.getSourceFile().fileName.startsWith(DIST);
const sourceOf = (node: ts.Node) => `src/${node.getSourceFile().fileName.slice(DIST.length).replace('.d.ts', '.ts')}`;
const byName = ([one]: [string, unknown], [other]: [string, unknown]) => (one < other ? -1 : 1);
const statementOf = (node: ts.Node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
const hasComment = (node: ts.Node) => ts.getJSDocCommentsAndTags(node).length > 0;

const print = (declaration: ts.Node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, statementOf(declaration), declaration.getSourceFile())
    .replace(/^(export )?(declare )?/, '')
    .replace(/import\(["'][^)]*\)\./g, '')
    .replace(/^ +#private;\n/m, '')
    .replace(/^( +)(readonly )?\[[A-Z_]+\].*;$/gm, '$1// opaque');

/** A member whose key is a symbol of the package's own is out of a user's reach, and so is its type. */
const isOpaque = (node: ts.Node) => ts.isTypeElement(node) && node.name && ts.isComputedPropertyName(node.name);

function descendants(node: ts.Node, found: ts.Node[] = []) {
  node.forEachChild((child) => {
    if (isOpaque(child)) return;
    found.push(child);
    descendants(child, found);
  });
  return found;
}

/** The members that a user meets on a value of this interface, class or type. Those of a table of constants are left out. */
function membersOf(declaration: ts.Node) {
  if (ts.isVariableDeclaration(declaration) || ts.isFunctionDeclaration(declaration)) return [];
  const inSignature = (node: ts.Node) => ts.findAncestor(node.parent, ts.isFunctionLike) !== undefined;
  return descendants(declaration)
    .filter((node) => ts.isTypeElement(node) || ts.isClassElement(node))
    .filter((node) => node.name && ts.isIdentifier(node.name) && !inSignature(node))
    .filter((node) => !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier));
}

/** The text of docs/api.txt, each export or member that has no doc comment, and each type that is named but not exported. */
export function readSurface() {
  const program = ts.createProgram([...ENTRY_POINTS.values()], {
    module: ts.ModuleKind.NodeNext,
    types: [],
    noLib: true,
  });
  const checker = program.getTypeChecker();
  const resolve = (symbol: ts.Symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const sections = new Map<string, Map<string, ts.Symbol>>();
  const seen = new Set<ts.Symbol>();

  function addModule(title: string, module: ts.Symbol) {
    const section = new Map<string, ts.Symbol>();
    sections.set(title, section);
    for (const exported of checker.getExportsOfModule(module)) {
      const symbol = resolve(exported);
      seen.add(symbol);
      if (symbol.flags & ts.SymbolFlags.ValueModule) addModule(`${title}: ${exported.name}.*`, symbol);
      else section.set(exported.name, symbol);
    }
  }
  for (const [name, file] of ENTRY_POINTS) addModule(name, checker.getSymbolAtLocation(program.getSourceFile(file)!)!);

  // A set's loop also visits what is added meanwhile, so this follows the references to their end.
  const unexported: string[] = [];
  for (const { declarations = [] } of seen)
    for (const node of declarations.filter((one) => !ts.isSourceFile(one)).flatMap((one) => descendants(one))) {
      const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
      const symbol = found && resolve(found);
      const declaration = symbol && symbol.declarations?.[0];
      if (!symbol || !declaration || seen.has(symbol) || !isOurs(declaration)) continue;
      if (ts.isSourceFile(declaration) || !ts.isSourceFile(statementOf(declaration).parent)) continue;
      seen.add(symbol);
      unexported.push(`${sourceOf(declaration)}: ${symbol.name}`);
    }

  const lines = [HEADER];
  const undocumented = new Set<string>();
  for (const [title, section] of sections) {
    lines.push('', `## ${title}`, '');
    for (const [name, { name: own, declarations = [] }] of [...section].sort(byName))
      for (const declaration of declarations) {
        lines.push(name === own ? print(declaration) : `${name}: ${print(declaration)}`);
        const file = sourceOf(declaration);
        if (!hasComment(declaration)) undocumented.add(`${file}: ${own}`);
        for (const member of membersOf(declaration))
          if (!hasComment(member)) undocumented.add(`${file}: ${own}.${member.name!.getText()}`);
      }
  }
  return { list: `${lines.join('\n')}\n`, undocumented: [...undocumented].sort(), unexported };
}
