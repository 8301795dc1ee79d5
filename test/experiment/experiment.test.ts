import { execFile } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openBoard } from 'rx-gpib';
import { builtInBench } from 'rx-gpib/sim';
import ts from 'typescript';
import { describe, it } from 'vitest';
import { folderInPackage, ROOT } from '../docs/process.js';
import { needs } from '../support/needs.js';
import { takeTurns } from '../support/turns.js';
import { startGateway } from '../vxi11/support.js';
import { arrange } from './endings.js';

takeTurns(4);

const compilerOptions = { target: ts.ScriptTarget.ES2023, module: ts.ModuleKind.ESNext };
const compiled = (name) =>
  ts.transpileModule(readFileSync(join(ROOT, 'examples', `${name}.ts`), 'utf8'), { compilerOptions }).outputText;

function run(folder, program, target) {
  writeFileSync(join(folder, 'main.js'), program);
  let child;
  const status = new Promise((resolve) => {
    child = execFile(process.execPath, ['main.js', target], { cwd: folder }, (error) =>
      resolve(error?.signal ?? error?.code ?? 0),
    );
  });
  return { child, status };
}

const WAYS = {
  'on the simulator'(folder, ending, log) {
    const board = `(await import(${JSON.stringify(new URL('endings.js', import.meta.url))})).simulated`;
    const program = compiled('experiment').replace('(target,', `(${board}(...${JSON.stringify([ending, log])}),`);
    return run(folder, program, 'sim').status;
  },
  async 'through the gateway'(folder, ending, log) {
    const bus = builtInBench();
    const board = openBoard(bus.board());
    const gateway = await startGateway(board);
    const { child, status } = run(folder, compiled('experiment'), gateway.target);
    arrange(bus, ending, log, {
      interrupt: () => child.kill('SIGINT'),
      dropLink: () => (gateway.unplug(), setTimeout(gateway.plug, 4500)),
    });
    await status;
    await gateway.close();
    await board.close();
    return status;
  },
};

describe.concurrent.each(Object.entries(WAYS))('the experiment %s', (_, way) => {
  it.for([
    ['completion', 0, 3],
    ['an error', 1, 1],
    ['SIGINT', 'SIGINT', 1],
    ['a link that drops and returns', 1, 1],
  ])('ramps the source down and switches it off after %s', async ([ending, status, rows], context) => {
    if (ending === 'SIGINT') needs('unix');
    const { expect, onTestFinished } = context;
    const folder = folderInPackage('experiment');
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const lines = (file) => readFileSync(join(folder, file), 'utf8').trimEnd().split('\n');

    expect(await way(folder, ending, join(folder, 'source.log'))).toBe(status);
    const heard = lines('source.log');
    expect(heard.filter((line) => line.startsWith('OUTP'))).toEqual(['OUTP 1', 'OUTP 0']);
    expect(heard.slice(-2)).toEqual(['VOLT 0', 'OUTP 0']);
    const volts = heard.flatMap((line) => /^VOLT (.+)/.exec(line)?.[1] ?? []).map(Number);
    expect(Math.max(...volts.slice(1).map((next, index) => Math.abs(next - volts[index])))).toBeLessThan(0.201);

    const [heading, ...written] = lines('experiment.csv');
    expect(heading).toBe('time,volts,amps');
    const expected = [0.5, 1, 1.5].slice(0, rows).map((set) => expect.closeTo(set, 3));
    expect(written.map((row) => Number(row.split(',')[1]))).toEqual(expected);
  });
});
