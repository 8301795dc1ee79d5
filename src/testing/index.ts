export { type MarbleKit, type MarbleOptions, marbleTest } from './marble-test.js';
