import { PLUS_GREETING, type Request } from '../../protocols/ni-usb/requests.js';
import { listUsb, type UsbDevice, UsbFailure } from '../usb/index.js';

export interface Model {
  readonly name: string;
  readonly endpoints: Readonly<Record<'out' | 'in' | 'reports', number>>;
  /** It is known to take addressing and a transfer in one message, and to raise and drop ATN unasked. */
  readonly shortcuts: boolean;
  readonly greeting: readonly Request[];
}

/** An NI adapter that is plugged in. */
export interface FoundAdapter {
  /** For `openBoard`. */
  readonly target: string;
  readonly name: string;
  readonly device: UsbDevice;
  /** Missing if it cannot be driven. */
  readonly model: Model | undefined;
  /** Why it cannot be opened, as far as that shows without claiming it. */
  readonly trouble: UsbFailure | undefined;
}

const VENDOR = 0x3923;
const LIKE_HS = { endpoints: { out: 0x02, in: 0x84, reports: 0x81 }, shortcuts: false, greeting: [] };
const USB_B = { name: 'GPIB-USB-B', why: "is not supported. Use it through linux-gpib or NI-488.2, as 'gpib0'." };

const PRODUCTS = new Map<number, Model | { name: string; why: string }>([
  [0x709b, { ...LIKE_HS, name: 'GPIB-USB-HS', shortcuts: true }],
  [0x725c, { ...LIKE_HS, name: 'KUSB-488A' }],
  [0x725d, { ...LIKE_HS, name: 'USB-488' }],
  [
    0x7618,
    {
      name: 'GPIB-USB-HS+',
      endpoints: { out: 0x01, in: 0x82, reports: 0x83 },
      shortcuts: false,
      greeting: PLUS_GREETING,
    },
  ],
  [0x761e, { name: 'GPIB-USB-HS+', why: 'has no firmware yet. Plug it once into a computer that has NI-488.2.' }],
  [0x702a, USB_B],
  [0x702b, USB_B],
]);

/** The label on an adapter leaves out the zero that its USB serial number begins with. */
const plain = (serial: string): string => serial.toUpperCase().replace(/^0+/, '');

export async function listAdapters(): Promise<FoundAdapter[]> {
  const devices = await listUsb(({ vendor, product }) => vendor === VENDOR && PRODUCTS.has(product));
  return devices.flatMap((device): FoundAdapter[] => {
    const product = PRODUCTS.get(device.product);
    if (!product) return [];
    const { name } = product;
    const found = { target: device.serial ? `ni-usb:${device.serial}` : 'ni-usb', name, device };
    return 'why' in product
      ? [{ ...found, model: undefined, trouble: new UsbFailure('ENEB', `The ${name} ${product.why}`) }]
      : [{ ...found, model: product, trouble: device.trouble }];
  });
}

/** The one adapter with this serial number, or else the only one there is. It never picks among several buses. */
export async function findAdapter(serial: string | undefined): Promise<{ device: UsbDevice; model: Model }> {
  const all = await listAdapters();
  const usable = all.filter(({ model }) => model);
  const matching = usable.filter(({ device }) => serial === undefined || plain(device.serial) === plain(serial));
  const [first] = matching;
  if (first?.model && !first.trouble && matching.length === 1) return { device: first.device, model: first.model };
  const trouble = (first ? matching : all).find((adapter) => adapter.trouble)?.trouble;
  if (trouble) throw trouble;
  const targets = usable.map(({ target }) => `'${target}'`).join(', ');
  if (first) throw new UsbFailure('ENEB', `Several NI adapters are plugged in. Name one: ${targets}.`);
  const which = serial ? ` with the serial number ${serial}` : '';
  const advice = targets ? `There is ${targets}.` : 'Check its cable.';
  throw new UsbFailure('ENEB', `No NI GPIB-USB adapter${which} is plugged in. ${advice}`);
}
