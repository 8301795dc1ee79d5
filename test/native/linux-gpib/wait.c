#include <errno.h>
#include <poll.h>
#include <time.h>

#include "variant.h"

enum { SPOLL = 0x400, LEVELS = SRQI | LOK | REM | CIC | ATN | TACS | LACS, LATCHES = DTAS | DCAS, POLL_INTERVAL = 2 };

/// By timeout code, in whole milliseconds; -1 is for ever.
static const int LIMITS[] = {-1, 1, 1, 1, 1, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000, 30000, 100000, 300000, 1000000};

static long long milliseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

/// Sleeps until the file, if there is one, is readable.
static Signal nap(int file, int limit) {
  struct pollfd readable = {.fd = file, .events = POLLIN};
  return poll(&readable, 1, limit) < 0 ? effect_of_signal() : NO_SIGNAL;
}

Signal sleep_out(int timeout) { return nap(-1, LIMITS[timeout]); }

/// Waits by sampling, for what the server cannot wait for.
static Reply sample_until(Descriptor* descriptor, int mask, int limit) {
  const long long deadline = milliseconds() + limit;
  const int ended = mask & CMPL ? descriptor->background.ended : -1;
  // With only CMPL to wait for, one sample at the end will do.
  if (!(mask & (LEVELS | LATCHES)) && (descriptor->background.running || !(mask & CMPL)) && nap(ended, limit))
    return refusal(EDVR, ECANCELED);
  for (;;) {
    Reply now = forward(descriptor, "ibwait", (mask & LATCHES) | CMPL, 0);
    if (failed(now) || (kernel_status(descriptor, now.ibsta) & mask & ~END)) return now;
    now.ibsta |= TIMO;
    if (limit >= 0 && milliseconds() >= deadline) return now;
    if (nap(ended, POLL_INTERVAL)) return refusal(EDVR, ECANCELED);
  }
}

static Reply wait_once(Descriptor* descriptor, int mask, int timeout) {
  const Board* board = descriptor->board;
  if (mask == 0) return forward(descriptor, "ibwait", 0, 0);
  const bool server_can = (mask & (LEVELS | LATCHES)) && !(mask & CMPL) && !descriptor->background.unjoined &&
                          !((mask & SRQI) && !(board->last_status & CIC)) && !((mask & DCAS) && board->cleared);
  if (server_can) return forward_restarting(descriptor, (Call){.name = "ibwait", .first = mask & ~(END | SPOLL)});
  return sample_until(descriptor, mask, mask & TIMO ? LIMITS[timeout] : -1);
}

/// The outcome of the last asynchronous transfer, however old, replaces the wait's. Its timeout shows no TIMO.
static Reply with_outcome(Descriptor* descriptor, Reply reply) {
  join_background(descriptor, false);
  const Reply outcome = descriptor->background.outcome;
  return (Reply){.ibsta = reply.ibsta | (outcome.ibsta & ERR), .iberr = outcome.iberr, .ibcnt = outcome.ibcnt};
}

int ibwait(int ud, int mask) {
  Descriptor* descriptor = enter(ud, WAITING);
  if (!descriptor) return ThreadIbsta();
  if (mask & ~(TIMO | END | SPOLL | CMPL | LEVELS | LATCHES)) {
    complain("Invalid wait mask for board descriptor");
    return leave(descriptor, WAITING, refusal(EARG, 0));
  }
  Board* board = descriptor->board;
  const int timeout = descriptor->timeout;
  board->waiting_for_clear += mask & DCAS;
  Reply reply = wait_once(descriptor, mask, timeout);
  while (signal_in(reply) == RESTARTED) reply = wait_once(descriptor, mask, timeout);
  board->waiting_for_clear -= mask & DCAS;
  if (signal_in(reply) == INTERRUPTED) reply = refusal(EDVR, EINTR);
  if (failed(reply)) return leave(descriptor, WAITING, reply);
  if ((mask & DCAS) && atomic_exchange(&board->cleared, false)) reply.ibsta |= DCAS;
  reply.ibsta = kernel_status(descriptor, reply.ibsta);
  return leave_as_is(descriptor, WAITING, mask & reply.ibsta & CMPL ? with_outcome(descriptor, reply) : reply);
}
