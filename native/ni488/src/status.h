#ifndef RX_GPIB_STATUS_H
#define RX_GPIB_STATUS_H

#include "wire.h"

/// Sets the status variables, the thread's and the process's, and gives ibsta.
__attribute__((visibility("hidden"))) int publish(Reply reply);

#endif
