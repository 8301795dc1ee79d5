import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { anchorsOf, blocksOf, linksOf, PAGES, readPage } from './pages.js';
import { ROOT } from './process.js';

function resolves(page: string, link: string) {
  const [path, anchor] = link.split('#').map(decodeURIComponent);
  const file = path ? join(dirname(page), path) : page;
  return existsSync(join(ROOT, file)) && (anchor === undefined || anchorsOf(readPage(file)).includes(anchor));
}

test.for(PAGES)('every relative link and anchor in %s resolves', (page) => {
  const relative = linksOf(readPage(page)).filter((link) => !/^[a-z]+:/.test(link));
  expect(relative.filter((link) => !resolves(page, link))).toEqual([]);
});

test('links, anchors and blocks are found as GitHub finds them', () => {
  const page = [
    '# `status$` and [more](a.md)',
    '![picture](b.png "title") `[code](no.md)` [`c`](c.md#top) <img src="d.png">',
    '  ```ts norun',
    '  # [neither](no.md)',
    '  ```',
    '## Limits',
    '## Limits',
    '[name]: e.md',
  ].join('\n');
  expect(linksOf(page)).toEqual(['a.md', 'b.png', 'c.md#top', 'd.png', 'e.md']);
  expect(anchorsOf(page)).toEqual(['status-and-more', 'limits', 'limits-1']);
  expect(blocksOf(page)).toEqual([{ line: 3, words: ['ts', 'norun'], code: '  # [neither](no.md)\n' }]);
  expect(['docs', 'none.md', '#none'].map((link) => resolves('README.md', link))).toEqual([true, false, false]);
});
