// What a library does not tell about a board, found out by trial when it is opened. Nothing here touches the bus.
#pragma once

#include "descriptor.h"

namespace gpib {

/// Whether `ibwait` keeps asking the adapter instead of sleeping, as it does on linux-gpib's USB drivers.
bool waitSpins(Descriptor& io);

/// Whether one descriptor may be in `ibwait` while the other is. NI's documents leave that open.
bool allowsTwoWaits(Descriptor& io, Descriptor& second);

bool isControllerOnly(Descriptor& io);

}  // namespace gpib
