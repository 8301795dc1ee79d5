import { Observable } from 'rxjs';
import { type Driver, type Link, OPEN } from '../../contract/contract.js';
import { Aborts } from './abort.js';
import { asFailure } from './faults.js';
import { Vxi11Link } from './link.js';
import { openGateway, opening, type Vxi11Target } from './open.js';
import { Session } from './session.js';

/** A LAN gateway that speaks VXI-11. */
export function vxi11Driver(target: Vxi11Target): Driver {
  const aborts = new Aborts();
  const open = (wanted = (): number => 0): Observable<Link> =>
    new Observable((subscriber) => {
      const session = new Session(target.host, ({ fault }) => subscriber.error(fault));
      let link: Link | undefined;
      opening(session, () => openGateway(session, target, aborts), wanted).then(
        (gateway) => {
          if (subscriber.closed) return;
          link = new Vxi11Link(session, gateway, target.name, wanted);
          subscriber.next(link);
        },
        (thrown: unknown) => subscriber.error(asFailure(thrown).fault),
      );
      return () => {
        if (!link) session.close();
      };
    });
  return { [OPEN]: open };
}
