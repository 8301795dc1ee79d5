import { EmulatedUsbDevice, type Setup } from './device.js';

export const Endpoint = { OUT: 0x01, IN: 0x82 };
export const ECHO: Setup = { type: 0xc0, request: 1, value: 0x0201, index: 0x0403 };
export const HALT: Setup = { type: 0x40, request: 2, value: 0, index: Endpoint.IN };

/** Sends back what it is sent. */
export class Loopback extends EmulatedUsbDevice {
  readonly requests: number[] = [];

  constructor(serial: string) {
    const endpoints = Object.values(Endpoint).map((address) => ({ address, type: 'bulk' as const, packetSize: 64 }));
    const interfaces = [{ number: 0, class: 0xff, subclass: 0, protocol: 0, endpoints }];
    super({ vendor: 0x1209, product: 1, manufacturer: 'Test', model: 'Loopback', serial, speed: 'full', interfaces });
  }

  protected control({ request, value, index }: Setup) {
    this.requests.push(request);
    if (request === HALT.request) this.halt(index);
    return request > HALT.request ? undefined : [value & 0xff, value >> 8, index & 0xff, index >> 8];
  }

  protected receive(_: number, data: Uint8Array) {
    this.send(Endpoint.IN, data);
  }
}
