import { takeUntil } from 'rxjs';
import { type Driver, OPEN, type Read, type Write } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { Core, MIN_RECEIVE_SIZE } from '../../protocols/vxi11/procedures.js';
import type { Attempt as Operation } from '../single/attempt.js';
import { singleDriver } from '../single/index.js';
import { type Port, type PortEvents, PortFailure } from '../single/port.js';
import { ABORT_FAILED, Aborts } from './abort.js';
import { Attempt } from './attempt.js';
import { FAREWELL_LIMIT, UNKNOWN_NAME } from './channels.js';
import { asFailure, Failure, gatewayFailure } from './faults.js';
import { Interrupts } from './interrupts.js';
import { lacksDocmd, opening, portOf, type Vxi11Target } from './open.js';
import { read, type Source } from './read.js';
import { type Channel, Session } from './session.js';
import { checkWrite } from './small.js';
import { write } from './write.js';

const asPortFailure = ({ fault, timedOut }: Failure): PortFailure => new PortFailure(fault, timedOut);

/** One link to a LAN instrument. It has no `remote`, since VXI-11's own also locks the front panel. */
class InstrumentPort implements Port {
  readonly identity: string;
  readonly requests: Port['requests'];
  readonly abort: boolean;

  constructor(
    private readonly session: Session,
    private readonly source: Omit<Source, 'surplus'>,
    private readonly events: PortEvents & { readonly wanted: () => number },
    name: string,
    interrupts: boolean,
  ) {
    this.identity = `The VXI-11 instrument ${name}`;
    this.requests = interrupts ? 'new' : 'none';
    this.abort = source.aborts.work;
  }

  readonly serialPoll = async (operation: Operation): Promise<number> => {
    let byte = 0;
    await this.#run(operation, async (attempt) => {
      byte = (await attempt.call(this.source.channel, Core.readStb, { flags: 0 })).stb & 0xff;
    });
    return byte;
  };

  readonly clear = (operation: Operation): Promise<void> => this.#command(operation, 'clear');
  readonly trigger = (operation: Operation): Promise<void> => this.#command(operation, 'trigger');
  readonly local = (operation: Operation): Promise<void> => this.#command(operation, 'local');

  write(message: Write, operation: Operation): Promise<void> {
    const { channel, small } = this.source;
    return this.#run(operation, async (attempt) => {
      if (small) checkWrite(message);
      this.events.inbox.drop();
      await write(attempt, channel, message, small);
    });
  }

  fetch(request: Read, operation: Operation): Promise<void> {
    const { inbox } = this.events;
    const surplus: Source['surplus'] = {};
    return this.#run(operation, async (attempt) => {
      try {
        await read(attempt, { surplus, ...this.source }, request);
      } finally {
        const { pieces, eoi = false } = attempt;
        for (const [at, data] of pieces.entries()) inbox.push(data, eoi && at === pieces.length - 1);
        if (surplus.held) inbox.push(surplus.held.data, surplus.held.eoi);
      }
    });
  }

  #command(operation: Operation, name: 'clear' | 'trigger' | 'local'): Promise<void> {
    return this.#run(operation, async (attempt) => {
      await attempt.call(this.source.channel, Core[name], { flags: 0 });
    });
  }

  async #run(operation: Operation, work: (attempt: Attempt) => Promise<void>): Promise<void> {
    const attempt = new Attempt(this.session, operation.left);
    operation.onAbort = () => attempt.abort();
    if (operation.aborted) attempt.abort();
    const deadline = clock() + this.events.wanted();
    this.session.silence.wantedUntil(deadline);
    const failure = await new Promise<Failure | undefined>((ended) =>
      attempt.run(() => work(attempt), deadline, ended),
    );
    operation.sent += attempt.sent;
    operation.uncertain = attempt.uncertain;
    if (failure) throw asPortFailure(failure);
  }
}

async function linkTo(session: Session, port: number, { host, name }: Vxi11Target): Promise<Channel> {
  const link = await session.linkAlone(port, name);
  if (typeof link === 'object') return link;
  if (!UNKNOWN_NAME.includes(link)) throw gatewayFailure(link);
  const reason =
    `${host} has no instrument ${name} (VXI-11 error ${link}). Most call themselves inst0, ` +
    `and one behind a gateway is named like TCPIP::${host}::gpib0,22::INSTR.`;
  throw new Failure({ code: 'ENEB', reason });
}

/** A LAN instrument that speaks VXI-11. */
export function vxi11InstrumentDriver(target: Vxi11Target): Driver {
  const aborts = new Aborts();
  let wanted = (): number => 0;
  const driver = singleDriver((events) => {
    const session = new Session(target.host, ({ fault }) => events.lost(fault));
    const interrupts = new Interrupts(session);
    interrupts.raised$.subscribe(() => events.requested());
    interrupts.dropped$.subscribe(() => session.lose(new Error('it closed the interrupt channel')));
    aborts.failed$.pipe(takeUntil(session.ended$)).subscribe(() => events.warn(ABORT_FAILED));
    let opened: Channel | undefined;

    async function open(): Promise<Port> {
      const port = await portOf(session, target, 'TCPIP::HOST,PORT::INSTR');
      let channel = await linkTo(session, port, target);
      // Kofen's gateway takes such names too. Nothing else needs to be asked for a command that instruments lack.
      const suspect = channel.abortPort === 0 && channel.maxRecvSize === MIN_RECEIVE_SIZE;
      const small = suspect && (await lacksDocmd(session, channel));
      // Some instruments keep a status byte for each link, so the interrupts must be this link's.
      if (!small) await interrupts.open(channel);
      if (channel.client.closed) channel = await linkTo(session, port, target);
      await aborts.probe(session, channel);
      opened = channel;
      return new InstrumentPort(
        session,
        { channel, aborts, small },
        { ...events, wanted },
        target.name,
        interrupts.live,
      );
    }

    async function close(): Promise<void> {
      if (opened) session.setVital(opened.client, false);
      if (interrupts.live) await interrupts.farewell(FAREWELL_LIMIT);
      else await opened?.client.call(Core.destroyLink, { lid: opened.lid }, FAREWELL_LIMIT).catch(() => undefined);
      session.close();
    }

    const port = opening(session, open, wanted).catch((thrown: unknown) =>
      Promise.reject(asPortFailure(asFailure(thrown))),
    );
    return { port, close };
  });
  return { [OPEN]: (given = wanted) => driver[OPEN]((wanted = given)) };
}
