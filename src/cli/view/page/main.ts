/// <reference lib="dom" />
import type { PageData } from './data.js';
import { hasFailed, type Marble, runOf } from './run.js';
import { byId, Viewer } from './viewer.js';

/** A pointer that moves less than this many pixels clicks, and does not drag. */
const STEADY = 4;

const viewer = new Viewer(runOf(JSON.parse(byId('data', HTMLScriptElement).text) as PageData));
const search = byId('search', HTMLInputElement);
const failed = ({ operation }: Marble): boolean => hasFailed(operation);

function find(direction: number): void {
  const wanted = search.value.toLowerCase();
  const found = viewer.seek(direction, ({ operation: { name, sent, received, outcome } }) =>
    [name, sent.text, received.text, outcome].some((text) => text.toLowerCase().includes(wanted)),
  );
  search.ariaInvalid = String(!found);
}

const KEYS: Readonly<Record<string, (shift: boolean) => unknown>> = {
  '+': () => viewer.zoom(2),
  '=': () => viewer.zoom(2),
  '-': () => viewer.zoom(1 / 2),
  '0': () => viewer.scale.fit(),
  arrowleft: (shift) => (shift ? viewer.scale.pan(-viewer.scale.width / 4) : viewer.step(-1)),
  arrowright: (shift) => (shift ? viewer.scale.pan(viewer.scale.width / 4) : viewer.step(1)),
  arrowup: () => viewer.changeLane(-1),
  arrowdown: () => viewer.changeLane(1),
  home: () => viewer.select(viewer.run.marbles[0]),
  end: () => viewer.select(viewer.run.marbles.at(-1)),
  e: (shift) => viewer.seek(shift ? -1 : 1, failed),
  '/': () => search.select(),
};
const SEARCH_KEYS: typeof KEYS = { enter: (shift) => find(shift ? -1 : 1), escape: () => viewer.diagram.focus() };
const BUTTONS = { 'zoom-in': '+', 'zoom-out': '-', fit: '0', 'next-error': 'e' };

/** Listens for an event, and draws again after it. */
function on<K extends keyof HTMLElementEventMap>(
  target: HTMLElement,
  name: K,
  act: (event: HTMLElementEventMap[K]) => unknown,
): void {
  const listener = (event: HTMLElementEventMap[K]): void => {
    if (act(event) !== false) viewer.redraw();
  };
  target.addEventListener(name, listener, { passive: false });
}

on(document.body, 'keydown', (event) => {
  const act = (event.target === search ? SEARCH_KEYS : KEYS)[event.key.toLowerCase()];
  if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  act(event.shiftKey);
});
for (const [id, key] of Object.entries(BUTTONS))
  on(byId(id, HTMLButtonElement), 'click', ({ shiftKey }) => KEYS[key]?.(shiftKey));

on(viewer.diagram, 'wheel', (event) => {
  event.preventDefault();
  const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
  if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY))
    viewer.scale.pan((event.deltaX || event.deltaY) * pixels);
  else viewer.scale.zoom(2 ** ((-event.deltaY * pixels) / 200), event.offsetX);
});

let drag: { x: number; moved: boolean } | undefined;
on(viewer.diagram, 'pointerdown', ({ offsetX, pointerId }) => {
  drag = { x: offsetX, moved: false };
  viewer.diagram.setPointerCapture(pointerId);
});
on(viewer.diagram, 'pointermove', ({ offsetX }) => {
  if (!drag || (!drag.moved && Math.abs(offsetX - drag.x) < STEADY)) return false;
  viewer.scale.pan(drag.x - offsetX);
  drag = { x: offsetX, moved: true };
  return true;
});
on(viewer.diagram, 'pointerup', ({ offsetX, offsetY }) => {
  if (drag && !drag.moved) viewer.select(viewer.marbleAt(offsetX, offsetY));
  drag = undefined;
});
on(viewer.diagram, 'pointercancel', () => (drag = undefined));
on(viewer.diagram, 'dblclick', ({ offsetX }) => viewer.scale.zoom(4, offsetX));
for (const name of ['pointerdown', 'pointermove'] as const)
  on(viewer.overview, name, ({ buttons, offsetX }) => buttons !== 0 && viewer.scale.centre(viewer.whole.time(offsetX)));

new ResizeObserver(() => viewer.resize()).observe(viewer.diagram);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => viewer.redraw());
