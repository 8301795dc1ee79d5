import { openBoard } from 'rx-gpib';
import { defer, first, firstValueFrom, lastValueFrom, race } from 'rxjs';
import { expect, it } from 'vitest';

it('warns of a section that awaits an outer handle, and so waits for itself', async () => {
  const board = openBoard('sim');
  const source = board.device(5);
  const body = async () => {
    await Promise.resolve();
    await lastValueFrom(source.write('OUTP OFF'));
  };
  const warning = await firstValueFrom(source.exclusive(() => race(defer(body), board.warnings$.pipe(first()))));
  expect(warning).toMatchObject({ code: 'EARG', message: expect.stringContaining('use the handle passed') });
  expect(await lastValueFrom(source.query('OUTP?'))).toBe('0');
  await board.close();
});
