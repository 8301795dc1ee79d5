// For tests only: the library as linux-gpib 4.3.7 behaves, with its departures from the manual, its hangs and its
// aborts. test/ni488/variant.test.ts lists them. It has board descriptors only.
#ifndef RX_GPIB_VARIANT_H
#define RX_GPIB_VARIANT_H

#include <pthread.h>
#include <stdatomic.h>

#include "../../../native/ni488/src/client.h"
#include "../../../native/ni488/ugpib.h"

void ibvers(char** version);
/// The status of the last asynchronous transfer that this thread joined.
int AsyncIbsta(void);

#pragma GCC visibility push(hidden)

enum { MAX_BOARDS = FIRST_DESCRIPTOR, MAX_NAME = 64 };

typedef struct {
  // From the configuration
  char name[MAX_NAME];
  int timeout, eos, eot;
  /// Why opening the device file fails, or 0.
  int open_errno;
  bool configured;
  /// Another process has turned automatic serial polling on.
  bool polled_by_another;

  // What the kernel would know
  atomic_bool opened, system_controller, control_without_ren, local_parallel_poll, autopoll, autopoll_stuck;
  /// A device clear that aborted a transfer and that no wait has reported.
  atomic_bool cleared;
  atomic_int waiting_for_clear;
  atomic_int first_pad, first_sad;
  atomic_int last_status;
} Board;

typedef struct Descriptor Descriptor;
typedef Reply (*Transfer)(Descriptor* descriptor, Call call, int timeout);

struct Descriptor {
  Board* board;
  /// The descriptor of src/client.h that this one stands on.
  int client;
  atomic_int timeout, eos, eot;
  atomic_bool end;
  atomic_int holding_lock, waiting;
  /// The table's reference, and one for each call under way.
  atomic_int references;

  /// The transfer of ibrda, ibwrta or ibcmda, which has a thread of its own.
  struct {
    atomic_bool unjoined, running;
    pthread_t thread;
    /// An eventfd that is readable once it has ended.
    int ended;
    Transfer transfer;
    Call call;
    int timeout;
    /// Of the last one that ran to its end; ibsta is 0 if there is none.
    Reply outcome;
  } background;
};

/// How a call shares its descriptor and its board.
typedef enum { LOCK_FREE, WAITING, LOCKING, CLOSING } Entry;

// configuration.c

/// The boards by minor number, or NULL with `error` set to an errno.
Board* configured_boards(int* error);

// descriptors.c

/// Begins a call, or publishes its failure and gives NULL.
Descriptor* enter(int ud, Entry entry);
/// Ends a call: publishes the reply as linux-gpib would, and gives ibsta.
int leave(Descriptor* descriptor, Entry entry, Reply reply);
/// The same, for a reply that has its status word already.
int leave_as_is(Descriptor* descriptor, Entry entry, Reply reply);
/// Passes a call on to the server.
Reply forward(const Descriptor* descriptor, const char* name, int first, int second);
/// Passes a call on to the server, where a signal may end it.
Reply forward_call(const Descriptor* descriptor, Call call);
/// Returns when no transfer holds the board.
Reply take_board_lock(const Descriptor* descriptor);
/// The status word as the kernel has it.
int kernel_status(Descriptor* descriptor, int ibsta);
void complain(const char* text);

static inline bool failed(Reply reply) { return (reply.ibsta & ERR) != 0; }

// signals.c

typedef enum { NO_SIGNAL, INTERRUPTED, RESTARTED } Signal;

/// What a signal that has just been handled does to a system call.
Signal effect_of_signal(void);
/// The signal that ended the call with this reply, if one did.
Signal signal_in(Reply reply);
/// As `forward_call`, but a signal that restarts the call drops what it had done so far.
Reply forward_restarting(const Descriptor* descriptor, Call call);
/// As `forward_call`, for a read of one byte. If that left the bus, it is in the buffer even if the thread is
/// cancelled.
Reply forward_lone_read(const Descriptor* descriptor, Call call);

// transfers.c

/// Joins the asynchronous transfer, first cancelling it if `cancel`.
void join_background(Descriptor* descriptor, bool cancel);

// wait.c

/// Sleeps for a timeout code's time, which may be for ever.
Signal sleep_out(int timeout);

#pragma GCC visibility pop

#endif
