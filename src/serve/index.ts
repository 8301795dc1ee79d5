export { type Gateway, serveVxi11 } from './gateway/gateway.js';
export type { GatewayOptions } from './gateway/options.js';
