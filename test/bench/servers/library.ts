// Serves a rack behind the C library, and another behind its linux-gpib variant, until its input ends. Prints their files.
import { openBoard } from 'rx-gpib';
import * as sim from 'rx-gpib/sim';
import { serveLibrary } from '../../ni488/support.js';
import { rack } from '../probes/rack.js';

const served = await Promise.all(
  [false, true].map((variant) => serveLibrary([openBoard(rack(sim).board())], { variant })),
);
console.log(JSON.stringify(served.map(({ library }) => library)));
process.stdin.resume().on('end', () => served.forEach((one) => void one.close()));
