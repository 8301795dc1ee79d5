import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { left, right } from 'fp-ts/lib/Either.js';
import { Eos, Timeout } from 'rx-gpib';
import { expect, test, type TestContext } from 'vitest';
import { readConfiguration } from '../../src/serve/ni488/configuration.js';
import { scratch } from '../cli/support.js';

function read(context: TestContext, text: string | Uint8Array) {
  const file = join(scratch(context), 'gpib.conf');
  writeFileSync(file, text);
  return readConfiguration(file);
}

const LAB = `/* The rack in room 2
device { name = "commented out" } ***/
# Büro
interface {
\tminor = 1\t// the second card
\tboard_type = "ni_usb_b"
\tname = "violet"
\tpad = 0 sad = 0
\ttimeout = T30s
\teos = 0x0a set-reos = yes set-bin = no
\tsysfs_device_path = "/devices//usb1"
\tmaster yes
}
device { minor = 1 name = old-meter pad = 011 sad = 0x61 timo = 100ms set-eot = no set-xeos = yes autopoll }
device { minor = 0 name = "scope 2" pad = 7 }
`;

test.for([
  ['as it is', LAB],
  ['as Notepad saves it', Buffer.from(`\ufeff${LAB.replaceAll('\n', '\r\n')}`, 'utf16le')],
] as const)('a gpib.conf is read %s', ([, text], context) => {
  expect(read(context, text)).toEqual(
    right([
      { name: 'violet', index: 1, settings: { ibtmo: Timeout.T30s, ibeos: Eos.REOS | 10, ibeot: 1 } },
      {
        name: 'old-meter',
        index: 1,
        address: { primary: 9, secondary: 1 },
        settings: { ibtmo: Timeout.T100ms, ibeos: Eos.XEOS, ibeot: 0 },
      },
      { name: 'scope 2', index: 0, address: { primary: 7 }, settings: { ibtmo: Timeout.T3s, ibeos: 0, ibeot: 1 } },
    ]),
  );
});

test.for([
  ['\n\nboard { }', /line 3: A block begins with/],
  ['device { minor = 0\npad = 31 }', /line 2: pad must be 0 to 30, not '31'/],
  ['device { minor = 0 pad = -1 }', /pad must be/],
  ['device { minor = 0 pad = 5 sad = 3 }', /sad must be 0, or 96 to 126/],
  ['device { minor = 0 pad = 5 timeout = 5s }', /timeout must be a time limit/],
  ['device { minor = 0 pad = 5 set-reos = on }', /set-reos must be yes or no/],
  ['device { minor = 0 pda = 5 }', /'pda' is not a setting/],
  ['device { minor = 0 pad = 5 init-string = "*RST" }', /init-string is not carried out/],
  ['device { minor = 0 name = "meter" }', /no pad/],
  ['device { pad = 5 }', /no minor/],
  ['device { minor = 0 pad = 2', /ends inside a block/],
  ['device { minor = 0 pad = 5 name = a } device { minor = 0 pad = 6 name = a }', /'a' is given twice/],
] as const)('%j is refused', ([text, message], context) => {
  expect(read(context, text)).toEqual(left(expect.stringMatching(message)));
});
