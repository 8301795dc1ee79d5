/**
 * Tests in virtual time. Begin with `marbleTest`.
 *
 * @module rx-gpib/testing
 */
export { type MarbleKit, type MarbleOptions, marbleTest } from './marble-test.js';
