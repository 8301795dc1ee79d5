/** The page's style sheet. The diagram takes its colours from these variables too. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --paper: #ffffff; --panel: #f5f6f8; --rule: #e2e5ea; --ink: #1b212b; --faint: #626c7b; --bus: #97a3b4;
  --query: #2563d6; --write: #12805c; --read: #7c4dd1; --other: #626c7b; --request: #b96a00; --failure: #d3242f;
}
@media (prefers-color-scheme: dark) {
  :root {
    --paper: #14181f; --panel: #1c222b; --rule: #2b333f; --ink: #e4e8ee; --faint: #97a1b0; --bus: #5c697c;
    --query: #6ea4ff; --write: #45c497; --read: #b494f5; --other: #97a1b0; --request: #f0b040; --failure: #ff6b72;
  }
}
* { box-sizing: border-box; }
body {
  display: flex; flex-direction: column; height: 100vh; margin: 0;
  background: var(--paper); color: var(--ink); font: 14px/1.4 system-ui, sans-serif;
}
header, #legend { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 14px; padding: 10px 16px; }
header { border-bottom: 1px solid var(--rule); }
h1, h2, h3 { margin: 0; font-size: 16px; overflow-wrap: anywhere; }
h2 span, h3 { font-size: 13px; }
h2 span, h3 span { font-weight: normal; }
nav { display: flex; flex-wrap: wrap; gap: 6px; margin-left: auto; }
button, input {
  min-width: 30px; padding: 3px 10px; border: 1px solid var(--rule); border-radius: 6px;
  background: var(--panel); color: inherit; font: inherit;
}
button:enabled { cursor: pointer; }
button:enabled:hover { border-color: var(--faint); }
button:disabled { opacity: 0.5; }
input { width: 130px; }
input[aria-invalid='true'] { border-color: var(--failure); color: var(--failure); }
.row { display: grid; grid-template-columns: 160px minmax(0, 1fr); align-items: start; padding-right: 16px; }
main { flex: 0 1 auto; min-height: 120px; overflow-y: auto; }
main.row, .row.strip { scrollbar-gutter: stable; }
.row.strip { flex: none; align-items: center; overflow: hidden; }
canvas { display: block; width: 100%; cursor: pointer; touch-action: pan-y; }
#diagram:focus-visible { outline: 2px solid var(--rule); outline-offset: -2px; }
#overview { border-radius: 4px; background: var(--panel); }
#range { padding-left: 16px; font-size: 11px; }
.lane { display: flex; flex-direction: column; justify-content: center; padding: 0 8px 0 16px; }
.lane span { max-height: 30px; overflow: hidden; font-size: 12px; line-height: 15px; overflow-wrap: anywhere; }
#legend { font-size: 12px; }
#legend i {
  display: inline-block; width: 11px; height: 11px; margin-right: 5px; border-radius: 6px;
  background: var(--other); vertical-align: -1px;
}
${['query', 'write', 'read', 'request'].map((kind) => `#legend .${kind} { background: var(--${kind}); }`).join('\n')}
#legend .cancelled { border: 1.5px solid var(--query); background: none; }
#legend .waiting, #legend .using { width: 18px; height: 7px; border-radius: 0; vertical-align: 1px; }
#legend .waiting { opacity: 0.25; }
#details {
  flex: 1 0 25vh; padding: 12px 16px; overflow: auto; border-top: 1px solid var(--rule); background: var(--panel);
}
#details p { margin: 6px 0; overflow-wrap: anywhere; }
.pair { display: flex; flex-wrap: wrap; gap: 8px 24px; margin: 10px 0; }
.bytes { flex: 1 1 520px; min-width: 0; }
pre, td, kbd { font: 12px/1.45 ui-monospace, monospace; }
pre { max-height: 210px; margin: 2px 0 0; overflow: auto; }
pre.text { font-size: 13px; white-space: pre-wrap; overflow-wrap: anywhere; }
table { border-collapse: collapse; }
th, td { padding: 1px 22px 1px 0; text-align: left; }
th { font-size: 12px; }
kbd, .badge { padding: 1px 6px; border: 1px solid var(--rule); border-radius: 4px; background: var(--paper); }
.faint { color: var(--faint); }
.failure { color: var(--failure); }
`;
