// Usage: gateways.js COUNT. Serves so many racks over VXI-11 on loopback until its input ends, and prints their targets.
// A single gateway also answers on port 111, where other people's clients look for it.
import { openBoard } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import * as sim from 'rx-gpib/sim';
import { rack } from '../probes/rack.js';

const length = Number(process.argv[2]);
const serve = () => serveVxi11(openBoard(rack(sim).board()), { port: 0, portmapper: length === 1 });
const gateways = await Promise.all(Array.from({ length }, serve));
console.log(JSON.stringify(gateways.map(({ port }) => `vxi11://127.0.0.1:${port}`)));
process.stdin.resume().on('end', () => process.exit());
