import { Observable } from 'rxjs';
import { type Driver, type Link, OPEN } from '../../contract/contract.js';
import { asFailure } from './faults.js';
import { Vxi11Link } from './link.js';
import { openGateway, type Vxi11Target } from './open.js';
import { Session } from './session.js';

/** A LAN gateway that speaks VXI-11. */
export function vxi11Driver(target: Vxi11Target): Driver {
  const link$ = new Observable<Link>((subscriber) => {
    const session = new Session(target.host, ({ fault }) => subscriber.error(fault));
    let link: Link | undefined;
    openGateway(session, target).then(
      (gateway) => {
        if (subscriber.closed) return;
        link = new Vxi11Link(session, gateway, target.name);
        subscriber.next(link);
      },
      (thrown: unknown) => subscriber.error(asFailure(thrown).fault),
    );
    return () => {
      if (!link) session.close();
    };
  });
  return { [OPEN]: () => link$ };
}
