// The cases mostly wait, so they share one file, in which they can run side by side.
import './cases/opening.js';
import './cases/link.js';
import './cases/reading.js';
import './cases/wait-end.js';
import './cases/writing.js';
import './cases/presence.js';
import './cases/cost.js';
import './cases/calls.js';
import './cases/fuzz.js';
