// Decodes a list of a million different readings.
import { scpi } from 'rx-gpib';
import { check, probe, secondsOf } from './probe.js';

const COUNT = 1e6;

async function timeOf(decode) {
  const list = Array.from({ length: COUNT }, (_, place) => (Math.sin(place) * 10).toExponential(8).toUpperCase());
  const [text, last] = [list.join(','), Number(list.at(-1))];
  list.length = 0;
  const work = () => check(decode(text)[COUNT - 1], last);
  work();
  return { milliseconds: ((await secondsOf(() => (work(), work()))) * 1000) / 2 };
}

await probe({
  codec: () => timeOf((text) => scpi.numbers.decode(text).right),
  split: () => timeOf((text) => text.split(',').map(Number)),
});
