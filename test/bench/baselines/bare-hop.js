// Measures bare-hop.cc, whose compiled file is the parameter.
import { createRequire } from 'node:module';
import { probe, queryRate, srqLatency } from '../probes/probe.js';

const NO_SRQ = -1;

function load(file) {
  const hop = createRequire(import.meta.url)(file);
  let finish;
  hop.start((reply) => finish(reply));
  return (srqDelay) => new Promise((resolve) => ((finish = resolve), hop.post(srqDelay)));
}

await probe({
  queries(file) {
    const exchange = load(file);
    // It passes on the reading's whole part.
    return queryRate(() => exchange(NO_SRQ), 1);
  },
  srq(file) {
    const exchange = load(file);
    return srqLatency(async (delay) => {
      const raised = await exchange(delay);
      return Number(process.hrtime.bigint()) - raised;
    });
  },
});
