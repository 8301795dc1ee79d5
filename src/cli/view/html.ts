import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { PageData } from './page/data.js';
import { STYLE } from './style.js';

/** The page's modules, each after those that it imports. They share one scope, so no two may declare the same name. */
const MODULES = ['run', 'words', 'scale', 'draw', 'details', 'viewer', 'main'];

const BODY = `
<header>
  <h1 id="title"></h1>
  <span id="summary" class="faint"></span>
  <nav>
    <input id="search" type="search" placeholder="Find text" aria-label="Find text" title="Find text (/), then Enter">
    <button id="next-error" title="Next error (E)">Next error</button>
    <button id="zoom-out" aria-label="Zoom out" title="Zoom out (-)">&minus;</button>
    <button id="zoom-in" aria-label="Zoom in" title="Zoom in (+)">+</button>
    <button id="fit" title="Show the whole run (0)">Fit</button>
  </nav>
</header>
<main class="row">
  <div id="lanes"></div>
  <canvas id="diagram" tabindex="0" role="application" aria-label="Marble diagram. The arrow keys choose a marble."></canvas>
</main>
<div class="row strip"><span id="range" class="faint"></span><canvas id="overview" aria-hidden="true"></canvas></div>
<div id="legend" class="faint">
  <span><i class="query"></i>query</span><span><i class="write"></i>write</span><span><i class="read"></i>read</span>
  <span><i></i>other call</span><span><i class="request"></i>service request</span>
  <span><i class="cancelled"></i>cancelled</span><span><b class="failure">&#x2715;</b> error</span>
  <span><i class="query using"></i>has the bus</span><span><i class="query waiting"></i>waits, with the bus free</span>
</div>
<section id="details" aria-live="polite">
  <p>Click a marble to see its bytes. Scroll to zoom, and drag to pan. A number marks a heap: click again for the next.</p>
  <p class="faint"><kbd>&larr;</kbd> <kbd>&rarr;</kbd> marble &middot; <kbd>&uarr;</kbd> <kbd>&darr;</kbd> lane &middot;
  <kbd>+</kbd> <kbd>&minus;</kbd> zoom &middot; <kbd>Shift</kbd> and <kbd>&larr;</kbd> <kbd>&rarr;</kbd> pan &middot;
  <kbd>0</kbd> fit &middot; <kbd>E</kbd> next error &middot; <kbd>/</kbd> find</p>
  <noscript><p>The diagram needs JavaScript.</p></noscript>
</section>`;

const compiled = (name: string): string =>
  readFileSync(new URL(`page/${name}.js`, import.meta.url), 'utf8').replace(/^import .*|^export /gm, '');

const hashOf = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`;

/** The page as one file. Its policy lets it load nothing and run no script but its own. */
export function htmlOf(data: PageData): string {
  const script = MODULES.map(compiled).join('');
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(STYLE)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>rx-gpib</title>
<style>${STYLE}</style>
<body>${BODY}
<script id="data" type="application/json">${JSON.stringify(data).replaceAll('<', '\\u003c')}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}
