// The rows of the benchmark. docs/architecture.md describes the method of each.
import {
  bareHop,
  beside,
  cFloor,
  cOnUsb,
  type Figures,
  here,
  INSTANT,
  liblxiClient,
  type Measurement,
  output,
  program,
  PYTHON,
  script,
  succeeds,
  USB,
} from './harness.js';
import { check, READING } from './probes/probe.js';
import { ADDRESSES, MEASURING_TIME } from './probes/rack.js';
import { atLeast, figure, type Line, under } from './report.js';

export interface Row {
  readonly rounds: number;
  /** It uses port 111, so it runs in a network namespace that has only loopback. */
  readonly isolated?: boolean;
  readonly run: (medians: (...measurements: Measurement[]) => Promise<Figures[]>) => Promise<Line[]>;
}

const RACK_LIMIT = (ADDRESSES.length * 1000) / MEASURING_TIME;
/** PyVISA-sim did 78,000 queries a second on a machine where bare-hop did 41,000. */
const PYVISA_SIM_TO_HOP = 78 / 41;
/** A write, a serial poll, a read and a look at SRQ. */
const CALLS_PER_READING = 4;
/** In the order of usb488.so's boards. */
const USB_ADAPTERS = ['NI GPIB-USB-HS', 'Keysight 82357B'];
const QUEUE_LENGTHS = [1000, 10_000, 100_000];
const CHUNKED_MIB = [64, 1024];

const board = (...words: string[]) => script('probes/board.js', ...words);
const hop = async (name: string) => script('baselines/bare-hop.js', name, await bareHop());
const idleNode = script('baselines/idle.js', 'idle');
const pyvisa = (backend: string, resource: string) =>
  program(PYTHON, here('baselines/pyvisa_rate.py'), backend, resource);
const importable = (module: string) => succeeds(output(PYTHON, ['-c', `import ${module}`]));

async function liblxi() {
  const [reply, perSecond] = (await output(await liblxiClient(), ['gpib0,1', 'READ?', '4000'])).split('\n').map(Number);
  check(reply, READING);
  return { perSecond };
}

const rates = (work: string, ours: Figures, name: string, perSecond: number, least: number): Line => ({
  work,
  ours: figure(ours.perSecond, '/s'),
  baseline: `${name} ${figure(perSecond, '/s')}`,
  ...atLeast(ours.perSecond / perSecond, least),
});

const WITHOUT_KEEP_MASK = '  without keepMask';

const shareOf = (work: string, { perSecond }: Figures, limit: number): Line => ({
  work,
  ours: figure(perSecond, '/s'),
  result: figure(perSecond / limit, '×'),
});

export const ROWS: Record<string, Row> = {
  usb: {
    rounds: 1,
    async run(medians) {
      const lines: Line[] = [];
      for (const [index, adapter] of USB_ADAPTERS.entries()) {
        const probes = ['keepingMask', 'onSrq', 'trips'].map((name) => board(name, `${USB}#${index}`));
        const [inC, kept, borrowed, trips] = await medians(program(await cOnUsb(), `gpib${index}`), ...probes);
        lines.push(
          rates(`14 instruments, modelled ${adapter}`, kept, 'the best C', inC.perSecond, 0.9),
          shareOf(WITHOUT_KEEP_MASK, borrowed, inC.perSecond),
          {
            work: '  round trips of a query',
            ours: figure(trips.perQuery),
            baseline: `C ${figure(inC.perQuery)}`,
            ...under(trips.perQuery / inC.perQuery, 1.3),
          },
          { work: '  round trips while watching SRQ', ...under(trips.idle, 1000, '/s') },
        );
      }
      return lines;
    },
  },

  latency: {
    rounds: 1,
    async run(medians) {
      const [kept, borrowed, blocking] = await medians(
        ...['keepingMask', 'onSrq', 'blocking'].map((name) => board(name, 'rack#1')),
      );
      return [
        rates('14 instruments, simulator, latency: 1', kept, 'the limit', RACK_LIMIT, 0.9),
        shareOf(WITHOUT_KEEP_MASK, borrowed, RACK_LIMIT),
        shareOf('  by blocking queries', blocking, RACK_LIMIT),
      ];
    },
  },

  queries: {
    rounds: 3,
    async run(medians) {
      const [ours, floor] = await medians(board('queries', INSTANT), await hop('queries'));
      return [rates('Queries through the addon', ours, 'bare-hop', floor.perSecond, 0.8)];
    },
  },

  srq: {
    rounds: 3,
    async run(medians) {
      const [ours, floor] = await medians(board('srq', INSTANT), await hop('srq'));
      const times = (name: string) => ({
        ours: figure(ours[name], ' µs'),
        baseline: `bare-hop ${figure(floor[name], ' µs')}`,
      });
      return [
        { work: 'SRQ edge to subscriber, median', ...times('median'), ...under(ours.median / floor.median, 2) },
        { work: '  99th percentile', ...times('p99'), result: figure(ours.p99 / floor.p99, '×') },
      ];
    },
  },

  block: {
    rounds: 3,
    async run(medians) {
      const inChunks = CHUNKED_MIB.map((length) => board('chunks', INSTANT, String(length)));
      const [ours, floor, ...chunked] = await medians(board('block', INSTANT), program(await cFloor()), ...inChunks);
      const speed = ({ megabytesPerSecond }: Figures) => figure(megabytesPerSecond, ' MB/s');
      return [
        {
          work: 'A 64 MiB read',
          ours: speed(ours),
          baseline: `c-floor ${speed(floor)}`,
          ...atLeast(ours.megabytesPerSecond / floor.megabytesPerSecond, 0.6),
        },
        {
          work: '  peak memory of the whole process',
          ours: figure(ours.peak, ' MiB'),
          baseline: 'the data, 64 MiB',
          ...under(ours.peak / 64, 2.2),
        },
        ...chunked.map((figures, place) => ({
          work: `  ${CHUNKED_MIB[place]} MiB in chunks, memory above idle`,
          ours: speed(figures),
          ...under(figures.aboveIdle, 32, ' MiB'),
        })),
      ];
    },
  },

  rack: {
    rounds: 1,
    run: (medians) =>
      beside(['library.ts'], async (libraries) => {
        const [simulated, inProcess, plain, variant, kept] = await medians(
          ...['rack', `${USB}#2`, ...libraries].map((target) => board('onSrq', target)),
          board('keepingMask', libraries[1]),
        );
        return [
          rates('14 instruments by queryOnSrq, simulator', simulated, 'the limit', RACK_LIMIT, 0.95),
          rates('  through the addon, in-process library', inProcess, 'the limit', RACK_LIMIT, 0.95),
          rates('  through the addon and the C library', plain, 'the limit', RACK_LIMIT, 0.95),
          rates('  the same, linux-gpib variant', variant, 'the limit', RACK_LIMIT, 0.95),
          shareOf('  the variant, with keepMask', kept, RACK_LIMIT),
        ];
      }),
  },

  'ni-usb': {
    rounds: 1,
    async run(medians) {
      const adapter = (options: string) =>
        program(process.execPath, '--import', 'tsx', here('probes/ni-usb.ts'), options);
      const [kept, plain] = await medians(adapter('keepMask'), adapter('defaults'));
      const trips = ({ roundTrips }: Figures) => ({ work: '  round trips a reading', ours: figure(roundTrips) });
      return [
        rates('14 instruments by ni-usb, with keepMask', kept, 'the limit', RACK_LIMIT, 0.95),
        trips(kept),
        {
          work: '  with the default options',
          ours: figure(plain.perSecond, '/s'),
          result: figure(plain.perSecond / RACK_LIMIT, '×'),
        },
        trips(plain),
      ];
    },
  },

  idle: {
    rounds: 1,
    async run(medians) {
      const [ours, node] = await medians(board('idle', INSTANT), idleNode);
      return [
        {
          work: 'Watching SRQ while idle, share of a core',
          ours: figure(ours.percent, '%'),
          baseline: `idle Node ${figure(node.percent, '%')}`,
          ...under(ours.percent - node.percent, 0.2, '%'),
        },
      ];
    },
  },

  loop: {
    rounds: 1,
    run: (medians) =>
      beside(['library.ts'], async ([, library]) => {
        const works = {
          queries: board('queries', INSTANT),
          'service requests': board('srq', INSTANT),
          '64 MiB reads': board('block', INSTANT),
          'a read in chunks': board('chunks', INSTANT, '1024'),
          '14 simulated': board('onSrq', 'rack'),
          '14 through the addon': board('onSrq', library),
          'watching SRQ': board('idle', INSTANT),
        };
        const watched = [idleNode, ...Object.values(works)].map((work) => () => work({ BENCH_WATCH_LOOP: '1' }));
        const [node, ...ours] = await medians(...watched);
        const delay = ({ loopP99, loopMost }: Figures) => `${figure(loopP99, ' ms')}, most ${figure(loopMost)}`;
        return Object.keys(works).map((name, place) => ({
          work: `Event-loop p99: ${name}`,
          ours: delay(ours[place]),
          baseline: `idle Node ${delay(node)}`,
          ...under(ours[place].loopP99 - node.loopP99, 5, ' ms'),
        }));
      }),
  },

  simulator: {
    rounds: 3,
    async run(medians) {
      const work = 'Queries on the simulator';
      const installed = await importable('pyvisa_sim');
      const [ours, { perSecond }] = await medians(
        board('queries', 'rack'),
        installed ? pyvisa(`${here('baselines/meter.yaml')}@sim`, 'GPIB0::1::INSTR') : await hop('queries'),
      );
      if (installed) return [rates(work, ours, 'PyVISA-sim', perSecond, 1)];
      return [
        rates(work, ours, 'estimate', perSecond * PYVISA_SIM_TO_HOP, 1),
        { work: `  PyVISA-sim is not installed. Its rate is estimated as 78/41 of bare-hop's ${figure(perSecond)}/s.` },
      ];
    },
  },

  vxi11: {
    rounds: 3,
    isolated: true,
    run: (medians) =>
      beside(['gateways.js', '1'], async ([target]) => {
        const peers = [
          {
            name: 'pyvisa-py',
            least: 1,
            measure: pyvisa('@py', 'TCPIP::127.0.0.1::gpib0,1::INSTR'),
            missing: (await importable('pyvisa_py')) ? '' : 'python3-pyvisa-py',
          },
          {
            name: 'liblxi',
            least: 0.7,
            measure: liblxi,
            missing: (await succeeds(liblxiClient())) ? '' : 'liblxi-dev and libtirpc-dev',
          },
        ];
        const present = peers.filter(({ missing }) => !missing);
        // The server's own warm-up.
        await board('queries', target)();
        const [ours, ...theirs] = await medians(board('queries', target), ...present.map(({ measure }) => measure));
        const work = 'Queries through VXI-11';
        return peers.map((peer) =>
          peer.missing
            ? { work, ours: figure(ours.perSecond, '/s'), baseline: `not measured: install ${peer.missing}` }
            : rates(work, ours, peer.name, theirs[present.indexOf(peer)].perSecond, peer.least),
        );
      }),
  },

  decode: {
    rounds: 3,
    async run(medians) {
      const [ours, split] = await medians(script('probes/decode.js', 'codec'), script('probes/decode.js', 'split'));
      return [
        {
          work: 'Decoding a million numbers',
          ours: figure(ours.milliseconds, ' ms'),
          baseline: `split and Number ${figure(split.milliseconds, ' ms')}`,
          ...under(ours.milliseconds / split.milliseconds, 2),
        },
      ];
    },
  },

  gateways: {
    rounds: 1,
    run: (medians) =>
      beside(['gateways.js', '20'], async (targets) => {
        const sockets = script('baselines/bare-sockets.js', 'calls', String(targets.length));
        const [ours, borrowed, bare] = await medians(
          board('keepingMask', ...targets),
          board('onSrq', ...targets),
          sockets,
        );
        const limit = targets.length * RACK_LIMIT;
        return [
          rates('20 gateways of 14 instruments', ours, 'the limit', limit, 0.9),
          shareOf(WITHOUT_KEEP_MASK, borrowed, limit),
          {
            work: `  bare sockets, at ${CALLS_PER_READING} calls a reading`,
            baseline: figure(bare.perSecond / CALLS_PER_READING, '/s'),
            result: figure(bare.perSecond / CALLS_PER_READING / limit, '×'),
          },
        ];
      }),
  },

  queue: {
    rounds: 1,
    async run(medians) {
      const lines: Line[] = [];
      for (const fate of ['run', 'cancelled']) {
        const results = await medians(...QUEUE_LENGTHS.map((length) => board('queue', fate, String(length))));
        const costs = results.map(({ microseconds }) => microseconds);
        lines.push({
          work: `1,000, 10,000, 100,000 queued, ${fate}`,
          ours: `${costs.map((cost) => figure(cost)).join(', ')} µs`,
          baseline: 'each other',
          ...under(Math.max(...costs) / Math.min(...costs), 2),
        });
      }
      return lines;
    },
  },
};
