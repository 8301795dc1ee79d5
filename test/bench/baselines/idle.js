// A Node process that has loaded nothing and does nothing.
import { idleLoad, probe } from '../probes/probe.js';

await probe({ idle: idleLoad });
