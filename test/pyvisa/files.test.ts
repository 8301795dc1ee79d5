import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { firstValueFrom } from 'rxjs';
import { afterAll, describe, expect, it } from 'vitest';
import { openBoard } from 'rx-gpib';
import { loadPyvisaSim, simulate } from 'rx-gpib/sim';

const folder = mkdtempSync(join(tmpdir(), 'rx-gpib-pyvisa-'));
afterAll(() => rmSync(folder, { recursive: true }));

function save(content, name = 'bench.yaml') {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** A file whose device's own lines begin at line 4. */
const fileWith = (device, resources = 'GPIB::1::INSTR: { device: meter }') =>
  `spec: 1.0\ndevices:\n  meter:\n    ${device.replaceAll('\n', '\n    ')}\nresources:\n  ${resources}\n`;

const METER = 'dialogues:\n  - q: ID?\n    r: |-\n      1 °C\n      2';

async function identify(path) {
  const board = openBoard(simulate(loadPyvisaSim(path)).board());
  const reply = await firstValueFrom(board.device(1).query('ID?')).finally(() => board.close());
  return Buffer.from(reply, 'latin1').toString();
}

describe('a PyVISA-sim file', () => {
  const text = fileWith(METER);
  it.each([
    ['UTF-8', text],
    ['a BOM', `\ufeff${text}`],
    ['CR LF', text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(text, 'latin1')],
  ])('reads the same with %s', async (_, content) => expect(await identify(save(content))).toBe('1 °C\n2'));

  it('takes devices from another file, found from its own folder', async () => {
    mkdirSync(join(folder, 'parts'));
    const other = save(text, 'parts/meters.yaml');
    for (const filename of ['parts/meters.yaml', JSON.stringify(other)])
      expect(await identify(save(fileWith('', `GPIB::1: { device: meter, filename: ${filename} }`)))).toBe('1 °C\n2');
  });

  it('follows aliases, and lets the last of two equal keys win', async () => {
    const device = 'shared: &shared [{ q: ID?, r: new }]\ndialogues: [{ q: ID?, r: old }]\ndialogues: *shared';
    expect(await identify(save(fileWith(device)))).toBe('new');
  });

  const laughs = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}, *a${n}]`).join('\n');
  const many = (item) => `[${Array.from({ length: 1000 }, (_, index) => item(index)).join(',')}]`;

  it.each([
    ['', /line 1: This is not a PyVISA-sim file/],
    ['spec: 2.0', /line 1: The spec is "2.0"/],
    [fileWith('error: "open'), /line \d: This is not valid YAML/],
    [fileWith('dialogues:\n  - q: *IDN?'), /line 5: "\*IDN\?" is an alias with no anchor.*quotes/],
    [fileWith('dialogues:\n  - r: x'), /line 5: "dialogues" has no "q"/],
    [fileWith('dialogues:\n  q: x'), /line 4: "dialogues" must be a list/],
    [fileWith('dialogues:\n  - q: x\n    r: {}'), /line 6: "r" must be text/],
    [fileWith('dialogues: [{ q: BYTES(Ω) }]'), /line 4: BYTES/],
    [fileWith('dialogues: [{ q: x, r: "{RANDOM(0, 1, 100001)}" }]'), /line 4: RANDOM is limited/],
    [fileWith('properties:\n  v:\n    specs: { type: bool }'), /line 6: "type" must be 'float' or 'int' or 'str'/],
    [fileWith('properties:\n  v:\n    specs: { type: int, max: x }'), /line 6: "x" is not of the type int/],
    [fileWith('properties:\n  v:\n    default: 9\n    specs: { type: int, max: 5 }'), /line 6: .*its default, "9"/],
    [fileWith('properties:\n  v:\n    setter: { q: "V {" }'), /line 6: "\{" is not a Python format field/],
    [fileWith('channels:\n  c: { can_select: False }'), /line 5: .*selected_channel/],
    [fileWith('channels:\n  c: { ids: [1], dialogues: [{ q: "{id}" }] }'), /line 5: .*no field but \{ch_id\}/],
    [fileWith('error:\n  status_register: [{ q: E?, command_error: x }]'), /line 5: .*whole number/],
    [fileWith('bases: [{ device: other }]'), /line 4: .*"bases"/],
    [fileWith('', 'GPIB::1: { device: metre }'), /line 6: There is no device "metre". The devices are: "meter"/],
    [fileWith('', 'GPIB::31: { device: meter }'), /line 6: .*not an address/],
    [fileWith('', 'GPIB0::1: { device: meter }\n  GPIB1::1::2: { device: meter }'), /line 7: .*cannot share one bus/],
    [fileWith('', 'ASRL1::INSTR: { device: meter }'), /line 5: There is no GPIB resource/],
    [fileWith('', 'GPIB::1: { device: meter, filename: lost.yaml }'), /line 6: .*lost\.yaml cannot be read/],
    [fileWith('', 'GPIB::1: { device: meter, filename: default.yaml, bundled: true }'), /line 6: .*Copy this one/],
    [fileWith('loop: &loop [*loop]'), /line 4: .*alias with no anchor/],
    [fileWith(`a0: &a0 x\n${laughs}`), /line \d+: Its aliases expand to more than the limit/],
    [fileWith(`channels: { c: { ids: ${many(String)}, dialogues: ${many((n) => `{q: "${n} {ch_id}"}`)} } }`), /expand/],
    [fileWith(`deep: ${'['.repeat(200)}${']'.repeat(200)}`), /line 4: .*nested deeper/],
    [fileWith(`deep: ${'['.repeat(20_000)}`), /line \d/],
    [' '.repeat(2 ** 20 + 1), /the limit is 1048576/],
  ])('is refused with its place and the cause: %#', (content, message) => {
    expect(() => loadPyvisaSim(save(content))).toThrow(
      expect.objectContaining({
        code: 'EARG',
        message: expect.stringMatching(RegExp(`bench\\.yaml.*${message.source}`)),
      }),
    );
  });

  it('loads or is refused, however it is damaged', () => {
    const rack = readFileSync(new URL('rack.yaml', import.meta.url), 'utf8');
    const insertion = fc.string({ unit: fc.constantFrom(...'\n :-?{}[],&*!|"\'#a1'), maxLength: 4 });
    fc.assert(
      fc.property(fc.nat(rack.length), fc.nat(30), insertion, (at, cut, inserted) => {
        try {
          loadPyvisaSim(save(rack.slice(0, at) + inserted + rack.slice(at + cut)));
        } catch (error) {
          expect(error).toMatchObject({ code: 'EARG', message: expect.stringMatching(/, line \d+: /) });
        }
      }),
      { seed: 488, numRuns: 100 },
    );
  });
});
