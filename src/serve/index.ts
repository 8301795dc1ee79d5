/**
 * A board offered to other programs. Begin with `serveVxi11`.
 *
 * @module rx-gpib/serve
 */
export { type Gateway, serveVxi11 } from './gateway/gateway.js';
export type { GatewayOptions } from './gateway/options.js';
