// What the functions of the several interfaces share. Those that give an int publish the outcome and give ibsta.
#ifndef RX_GPIB_CALLS_H
#define RX_GPIB_CALLS_H

#include <stdint.h>

#include "client.h"
#include "status.h"

#pragma GCC visibility push(hidden)

static inline int perform(int ud, Call call) { return publish(client_call(ud, call)); }

static inline int with_value(int ud, const char* name, int value) {
  return perform(ud, (Call){.name = name, .first = value});
}

// calls.c

/// Gives the descriptor that a reply brings, or -1.
int opened(Reply reply);
/// Calls that put the reply's value, which is 0 after a failure, where the pointer says.
int asking_int(int ud, int* output, Call call);
int asking_short(int ud, short* output, Call call);
int asking_char(int ud, char* output, Call call);

/// The call, with the addresses of a list that ends with NOADDR. No list is an empty one.
Call on_list(Call call, const void* list);
/// The call, with this address unless it is NOADDR.
Call on_address(Call call, const void* address);

/// How a message ends, as the server numbers it.
typedef enum { END_UNMARKED, END_WITH_EOI, END_WITH_NEWLINE, END_UNKNOWN } Ending;

/// Makes a call that sends a message.
void send_message(int board, Call call, const void* data, long count, Ending ending);

// files.c

/// `mode` is that of fopen.
int read_to_file(int ud, const char* path, const char* mode);
int write_from_file(int ud, const char* path);

#pragma GCC visibility pop

#endif
