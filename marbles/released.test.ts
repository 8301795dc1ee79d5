// Marble tests that the manual of version 0.1.0 showed, and that users will have copied.
import { retryTransient } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { it } from 'vitest';

it('a retry after a silence sends nothing but its query', () =>
  marbleTest({ 22: scpiInstrument({ commands: { 'READ?': () => '1.5' } }) }, (kit) => {
    kit.bus.inject({ kind: 'mute', address: 22, duration: 120 });
    const reading = kit.board.device(22).query('READ?', { timeout: 50 }).pipe(retryTransient());
    kit.expectObservable(reading).toBe('150ms (a|)', { a: '1.5' });
    kit.expectMessages(`
      0ms    22 <- "READ?"
      150ms  22 <- "READ?"  22 -> "1.5"`);
  }));
