// An ESLint rule: no file imports itself by way of others, not even for a type.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const known = new Map();

const targetOf = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, '.ts'));

function importsOf(file) {
  const changed = statSync(file).mtimeMs;
  if (known.get(file)?.changed !== changed) {
    const names = ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.map(({ fileName }) => fileName);
    const files = names.filter((name) => name.startsWith('.')).map((name) => targetOf(file, name));
    known.set(file, { changed, files: files.filter((each) => existsSync(each)) });
  }
  return known.get(file).files;
}

/** The shortest chain of imports that leads from the file back to it. */
function circleThrough(start) {
  const paths = new Map([[start, [start]]]);
  for (const [file, path] of paths)
    for (const next of importsOf(file)) {
      if (next === start) return [...path, start];
      if (!paths.has(next)) paths.set(next, [...path, next]);
    }
  return undefined;
}

export const noCircles = {
  create: (context) => ({
    Program(node) {
      const circle = existsSync(context.filename) ? circleThrough(context.filename) : undefined;
      const chain = circle?.map((file) => relative(context.cwd, file)).join(' > ');
      if (chain) context.report({ node, message: `These files import each other: ${chain}` });
    },
  }),
};
