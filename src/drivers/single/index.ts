import { Observable, Subject } from 'rxjs';
import { type Driver, type Fault, type Link, OPEN } from '../../contract/contract.js';
import { GpibError } from '../../ieee488/errors.js';
import { Inbox } from './inbox.js';
import { asFault, SingleLink } from './link.js';
import type { OpenPort } from './port.js';
import { Questions } from './questions.js';
import { RequestLine } from './request-line.js';

/** The back end of a link with one instrument. The protocol gives only a `Port`. */
export function singleDriver(open: OpenPort): Driver {
  // The instrument may outlast a connection with what it was asked.
  const questions = new Questions();
  const link$ = new Observable<Link>((subscriber) => {
    const inbox = new Inbox();
    const line = new RequestLine();
    const warnings$ = new Subject<GpibError>();
    const warn = (reason: string): void => warnings$.next(new GpibError('EDVR', { operation: 'The link', reason }));
    let link: SingleLink | undefined;
    const lost = (fault: Fault): void => {
      if (subscriber.closed) return;
      subscriber.error(fault);
      link?.lose(fault);
    };
    const opening = open({
      inbox,
      requested: (usedUp) => line.raise(usedUp),
      pollsHeldUp: (answer) => line.rest(answer),
      warn,
      lost,
    });
    opening.port.then(
      (port) => {
        if (subscriber.closed) return;
        link = new SingleLink(port, { inbox, line, questions, warnings$, close: () => opening.close() });
        subscriber.next(link);
      },
      (thrown: unknown) => lost(asFault(thrown)),
    );
    return () => {
      if (!link) void opening.close();
    };
  });
  return { [OPEN]: () => link$ };
}
