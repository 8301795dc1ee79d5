// Measures bare-hop.cc, whose compiled file is the parameter.
import { createRequire } from 'node:module';
import { probe, queryRate, srqLatency } from '../probes/probe.js';

function load(file) {
  const hop = createRequire(import.meta.url)(file);
  let finish;
  hop.start((reply) => finish(reply));
  return (waitForSrq) => new Promise((resolve) => ((finish = resolve), hop.post(waitForSrq)));
}

await probe({
  queries(file) {
    const exchange = load(file);
    // It passes on the reading's whole part.
    return queryRate(() => exchange(false), 1);
  },
  srq(file) {
    const exchange = load(file);
    return srqLatency(async () => {
      const raised = await exchange(true);
      return Number(process.hrtime.bigint()) - raised;
    });
  },
});
