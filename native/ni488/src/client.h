// Descriptors, and calls on them, which the server carries out. Any thread may use any descriptor at any time.
#ifndef RX_GPIB_CLIENT_H
#define RX_GPIB_CLIENT_H

#include "wire.h"

#pragma GCC visibility push(hidden)

/// Lower numbers are board indexes: 0 stands for a descriptor of gpib0, which is opened at its first use.
enum { FIRST_DESCRIPTOR = 16 };

/// Opens a board. The reply's value is the descriptor.
Reply client_open(const char* board);

/// Whether a board stays as it is found, or takes charge when it is first needed to, as gpib_config would have had it.
typedef enum { AS_FOUND, TAKING_CHARGE } Start;

/// Opens a board or a device by its name.
Reply client_find(const char* name, Start start);

/// Opens what this call describes.
Reply client_open_with(Call call);

/// Blocks until the server answers. A signal does not end it, and cancelling the thread cancels the call.
Reply client_call(int ud, Call call);

/// Ends the descriptor and the calls under way on it, with no effect on the board.
void client_close(int ud);

/// `ibonl`, which closes the descriptor too if `online` is 0.
Reply client_online(int ud, int online);

#pragma GCC visibility pop

#endif
