import { ensure, openBoard } from 'rx-gpib';
import { defer, EMPTY, firstValueFrom, lastValueFrom, race } from 'rxjs';
import { expect, it } from 'vitest';

it('warns of a clean-up that awaits an outer handle, and so waits for itself', { timeout: 30_000 }, async () => {
  const board = openBoard('sim');
  const source = board.device(5);
  const warning = firstValueFrom(board.warnings$);
  const switchOff = async () => {
    await lastValueFrom(source.write('VOLT 0'));
    await lastValueFrom(source.write('OUTP OFF'));
  };
  const ended = lastValueFrom(EMPTY.pipe(ensure(source, () => race(defer(switchOff), warning))), { defaultValue: 0 });
  expect(await warning).toMatchObject({ code: 'EARG', message: expect.stringContaining('use the handle passed') });
  await ended;
  await lastValueFrom(source.query('OUTP?'));
  await board.close();
});
