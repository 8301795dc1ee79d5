// Each kind of operation in the model, mapped to whether its result is right.
import { scpi } from 'rx-gpib';
import { concat, defer, ignoreElements, map, toArray } from 'rxjs';
import { toText } from '../../src/ieee488/bytes.js';
import { at } from '../support.js';
import { ALARM, DROPPING, METERS, SOURCE, TALKATIVE, WITH_REGISTERS } from './bench.js';

const done = map(() => true);
const quiet = (operation) => operation.pipe(ignoreElements());
const is = (right) => map((reply) => reply === right);

const query = ({ device, id, task }) => device.query(`NAME? ${task}`).pipe(is(id));
const write = ({ device, id }) => device.write(`SET <${id}>`).pipe(done);
const queryOnSrq = ({ device, id, task }) => device.queryOnSrq(`NAME? ${task}`).pipe(is(id));
const writeAndRead = ({ device, id, task }, command = `NAME? ${task}`) =>
  device.exclusive((held) => concat(quiet(held.write(command)), held.read().pipe(is(id))));
const completing =
  (command) =>
  ({ device, id, task, world }) =>
    device.whenComplete(`${command} ${task}`).pipe(map(() => world.log.includes(`done ${id}`)));

/** `on` are the devices that can do it. One that `reads` has no query of its own. */
export const KINDS = {
  query: { on: METERS, weight: 3, run: query },
  queryOnSrq: { on: WITH_REGISTERS, weight: 4, run: queryOnSrq },
  queryBlock: {
    on: WITH_REGISTERS,
    run: ({ device, id, task }) =>
      device.queryBlock(`BLOCK? ${task}`, scpi.block('uint8')).pipe(map(toText), is(`\n\n${id}`)),
  },
  queryChunks: {
    on: METERS,
    run: ({ device, id, task }) =>
      device.queryChunks(`NAME? ${task}`, { chunkSize: 2 }).pipe(
        toArray(),
        map((all) =>
          all
            .map(({ bytes }) => toText(bytes))
            .join('')
            .trimEnd(),
        ),
        is(id),
      ),
  },
  writeAndRead: { on: METERS, weight: 2, reads: true, run: (context) => writeAndRead(context) },
  triggerAndRead: {
    on: METERS,
    weight: 2,
    reads: true,
    run: ({ device, id, task, world }) =>
      device.exclusive((held) =>
        defer(() => {
          world.armed.set(device.address.primary, task);
          return concat(quiet(held.trigger()), held.read().pipe(is(id)));
        }),
      ),
  },
  setAndListen: { on: [TALKATIVE], reads: true, run: (context) => writeAndRead(context, `N${context.task}`) },
  // It may collect any late reply, but a whole one, and none of the library's.
  bareRead: {
    on: METERS,
    run: ({ device }) => device.read().pipe(map((reply) => /^((#16\n\n)?\d{4}|[01];0)$/.test(reply))),
  },
  // The meter gets the same query at every point, so only the source tells the readings apart.
  sweep: {
    on: METERS,
    weight: 3,
    run: ({ open, device, id, task }) =>
      open(SOURCE).exclusive((source) =>
        concat(quiet(source.write(`LEVEL ${task}`)), device.query('LEVEL?').pipe(is(id))),
      ),
  },
  whenComplete: { on: WITH_REGISTERS, run: completing('WORK') },
  whenMoved: { on: WITH_REGISTERS, weight: 2, run: completing('MOVE') },
  masks: {
    on: WITH_REGISTERS,
    run: ({ device }) => device.query('*SRE?;*ESE?').pipe(map((reply) => /^[01];0$/.test(reply))),
  },
  write: { on: METERS, run: write },
  alarm: {
    on: WITH_REGISTERS,
    weight: 2,
    run: ({ device, delay }) => device.write(`*SRE ${ALARM};ALARM ${delay}`).pipe(done),
  },
  serialPoll: { on: METERS, run: ({ device }) => device.serialPoll().pipe(done) },
  clear: { on: METERS, run: ({ device }) => device.clear().pipe(done) },
  writeAll: {
    on: DROPPING,
    run: ({ board, device, id }) => board.writeAll([1, 2, device.address], `SET <${id}>`).pipe(done),
  },
  clearAll: { on: DROPPING, run: ({ board }) => board.clearAll().pipe(done) },
  nestedSections: {
    on: WITH_REGISTERS,
    run: (context) =>
      context.device.exclusive((outer) =>
        concat(
          write({ ...context, device: outer }),
          outer.exclusive((device) => queryOnSrq({ ...context, device })),
        ),
      ),
  },
  // The other device has the higher address, since two sections that need each other's device would wait for ever.
  twoDevices: {
    on: [1, 2],
    run: (context) => {
      const there = query({ ...context, device: context.open(context.device.address.primary + 1) });
      return context.device.exclusive((device) =>
        concat(write({ ...context, device }), context.delay % 2 ? there : at(1, there)),
      );
    },
  },
  boardSection: {
    on: WITH_REGISTERS,
    run: (context) =>
      context.board.exclusive((board) =>
        context.open(context.device.address.primary, board).exclusive((device) => queryOnSrq({ ...context, device })),
      ),
  },
};
