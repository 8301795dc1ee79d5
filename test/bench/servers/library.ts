// Serves a rack behind the C library's linux-gpib variant until its input ends, and prints the library's file.
import { openBoard } from 'rx-gpib';
import * as sim from 'rx-gpib/sim';
import { serveLibrary } from '../../ni488/support.js';
import { rack } from '../probes/rack.js';

const served = await serveLibrary([openBoard(rack(sim).board())], { variant: true });
console.log(JSON.stringify([served.library]));
process.stdin.resume().on('end', () => void served.close());
