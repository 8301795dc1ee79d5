import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './process.js';

export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((file) => (file.endsWith('.md') ? `docs/${file}` : [])),
];

const FENCE = /^( *)(`{3,})(.*)\n([^]*?)^\1\2$/gm;

export const readPage = (page: string) => readFileSync(join(ROOT, page), 'utf8').replaceAll('\r\n', '\n');

/** The fenced blocks of a page. `line` is that of the opening fence, and `words` are what follows it there. */
export const blocksOf = (markdown: string) =>
  [...markdown.matchAll(FENCE)].map(({ 3: info, 4: code, index }) => ({
    line: markdown.slice(0, index).split('\n').length,
    words: info.trim().split(/\s+/),
    code,
  }));

/** Where the links and images of a page lead. */
export function linksOf(markdown: string) {
  const prose = markdown.replace(FENCE, '').replace(/(`+).*?\1/g, '');
  const links = prose.matchAll(/\]\(<?([^\s)>]+)|^\[[^\]]+\]: +(\S+)|\b(?:href|src)="([^"]+)"/gm);
  return [...links].map(([, inline, reference, html]) => inline ?? reference ?? html);
}

/** The anchors that GitHub gives to the headings of a page. */
export function anchorsOf(markdown: string) {
  const slugs = [...markdown.replace(FENCE, '').matchAll(/^#+ +(.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/\]\(.*?\)|[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, at) => {
    const earlier = slugs.slice(0, at).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}
