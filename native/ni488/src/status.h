#ifndef RX_GPIB_STATUS_H
#define RX_GPIB_STATUS_H

#include "wire.h"

#pragma GCC visibility push(hidden)

/// Sets the status variables, the thread's and the process's, and gives ibsta.
int publish(Reply reply);

/// The outcome of the last asynchronous transfer that this thread collected.
Reply async_outcome(void);
void keep_async_outcome(Reply reply);

#pragma GCC visibility pop

#endif
