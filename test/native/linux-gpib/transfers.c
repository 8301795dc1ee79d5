#include <errno.h>
#include <stdlib.h>
#include <sys/eventfd.h>

#include "variant.h"

/// The kernel hands a read over in blocks of this size, and drops the unfinished one.
enum { BLOCK = 16384 };

static const Reply TIMED_OUT = {.ibsta = ERR | TIMO, .iberr = EABO};

/// A signal ends the transfer, or starts a read again without what it had taken. One byte is never lost.
static Reply move(Descriptor* descriptor, Call call) {
  Reply (*pass_on)(const Descriptor*, Call) = forward_call;
  if (call.capacity == 1) pass_on = forward_lone_read;
  if (call.capacity > 1) pass_on = forward_restarting;
  const Reply reply = pass_on(descriptor, call);
  return signal_in(reply) == INTERRUPTED ? refusal(EABO, 0) : reply;
}

/// A board that is not in charge forgets an earlier device clear, and must not be System Controller.
static Reply prepare(Descriptor* descriptor) {
  Board* board = descriptor->board;
  board->cleared = false;
  if ((board->last_status & (CIC | DCAS)) == CIC) return (Reply){0};
  const Reply now = forward(descriptor, "ibwait", 0, 0);
  if (failed(now)) return now;
  if (now.ibsta & DCAS) forward(descriptor, "ibwait", DCAS | CMPL, 0);
  return !(now.ibsta & CIC) && board->system_controller ? refusal(EDVR, EINVAL) : now;
}

static Reply move_data(Descriptor* descriptor, Call call, int timeout) {
  descriptor->end = false;
  if (call.length == 0 && call.capacity == 0) return forward(descriptor, "ibwait", 0, 0);
  Reply reply = prepare(descriptor);
  if (!failed(reply)) reply = move(descriptor, call);
  if (!failed(reply)) return reply;
  if (reply.iberr == EADR) return sleep_out(timeout) == INTERRUPTED ? refusal(EABO, 0) : TIMED_OUT;
  if ((reply.ibsta & DCAS) && !descriptor->board->waiting_for_clear) descriptor->board->cleared = true;
  return reply;
}

static Reply read_data(Descriptor* descriptor, Call call, int timeout) {
  Reply reply = move_data(descriptor, call, timeout);
  if (failed(reply) && reply.iberr != EDVR) reply.ibcnt -= reply.ibcnt % BLOCK;
  descriptor->end = !failed(reply) && reply.length > 0 && (reply.ibsta & END);
  return reply;
}

/// How many bytes come before the first EOS byte, if that is to go with EOI; else all.
static long before_eos(const Descriptor* descriptor, Call call) {
  const int eos = descriptor->eos;
  const int compared = eos & BIN ? 0xff : 0x7f;
  long count = eos & XEOS ? 0 : call.length;
  while (count < call.length && ((((const unsigned char*)call.data)[count] ^ eos) & compared) != 0) count++;
  return count;
}

static Reply write_data(Descriptor* descriptor, Call call, int timeout) {
  const long count = before_eos(descriptor, call);
  if (count < call.length) {
    call.length = count;
    forward(descriptor, "ibeot", 1, 0);
    const Reply start = move_data(descriptor, call, timeout);
    while (!failed(start)) sleep_out(TNONE);
    forward(descriptor, "ibeot", descriptor->eot, 0);
    return start;
  }
  const Reply reply = move_data(descriptor, call, timeout);
  descriptor->end = !failed(reply) && call.length > 0 && descriptor->eot;
  return reply;
}

static Reply write_commands(Descriptor* descriptor, Call call, int timeout) {
  (void)timeout;
  Reply reply = forward_call(descriptor, call);
  if (signal_in(reply) == INTERRUPTED) {
    complain("error unlocking board mutex!");
    abort();
  }
  if (failed(reply) && (reply.ibsta & TIMO)) reply.iberr = EBUS;
  if (!failed(reply)) reply.ibcnt = 0;
  return reply;
}

static int in_foreground(int ud, Transfer transfer, Call call) {
  Descriptor* descriptor = enter(ud, LOCKING);
  return descriptor ? leave(descriptor, LOCKING, transfer(descriptor, call, descriptor->timeout)) : ThreadIbsta();
}

static void announce_end(void* argument) {
  Descriptor* descriptor = argument;
  descriptor->background.running = false;
  eventfd_write(descriptor->background.ended, 1);
}

static void* run_background(void* argument) {
  Descriptor* descriptor = argument;
  pthread_cleanup_push(announce_end, descriptor);
  descriptor->background.outcome =
      descriptor->background.transfer(descriptor, descriptor->background.call, descriptor->background.timeout);
  descriptor->background.outcome.ibsta |= CMPL;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
  pthread_cleanup_pop(1);
  return NULL;
}

static int in_background(int ud, Transfer transfer, Call call) {
  Descriptor* descriptor = enter(ud, LOCK_FREE);
  if (!descriptor) return ThreadIbsta();
  if (atomic_exchange(&descriptor->background.unjoined, true)) return leave(descriptor, LOCK_FREE, refusal(EOIP, 0));
  eventfd_t stale = 0;
  eventfd_read(descriptor->background.ended, &stale);
  descriptor->background.running = true;
  descriptor->background.transfer = transfer;
  descriptor->background.call = call;
  descriptor->background.timeout = descriptor->timeout;
  descriptor->background.outcome = (Reply){0};
  if (pthread_create(&descriptor->background.thread, NULL, run_background, descriptor) != 0) abort();
  return leave(descriptor, LOCK_FREE, (Reply){.ibsta = descriptor->board->last_status & ~TIMO});
}

static _Thread_local int joined_status;

int AsyncIbsta(void) { return joined_status; }

void join_background(Descriptor* descriptor, bool cancel) {
  if (!atomic_exchange(&descriptor->background.unjoined, false)) return;
  if (cancel) pthread_cancel(descriptor->background.thread);
  pthread_join(descriptor->background.thread, NULL);
  const Reply outcome = descriptor->background.outcome;
  joined_status = (outcome.ibsta & (ERR | CMPL)) | (outcome.ibsta && descriptor->end ? END : 0);
  forward(descriptor, "ibtmo", descriptor->timeout, 0);
}

/// A transfer that it cancels shows no error, and a count of 0 whatever it took from the bus.
int ibstop(int ud) {
  Descriptor* descriptor = enter(ud, LOCK_FREE);
  if (!descriptor) return ThreadIbsta();
  const bool unjoined = descriptor->background.unjoined;
  join_background(descriptor, true);
  const Reply outcome = descriptor->background.outcome;
  Reply reply = failed(outcome) ? refusal(0, 0) : forward(descriptor, "ibwait", 0, 0);
  if (unjoined && outcome.ibsta) reply = (Reply){.ibsta = reply.ibsta, .iberr = outcome.iberr, .ibcnt = outcome.ibcnt};
  return leave(descriptor, LOCK_FREE, reply);
}

static Call sending(const char* name, const void* data, long count) {
  return (Call){.name = name, .data = data, .length = count};
}

static Call reading(void* buffer, long count) {
  return (Call){.name = "ibrd", .first = read_count(count), .buffer = buffer, .capacity = count};
}

int ibcmd(int ud, const void* commands, long count) {
  return in_foreground(ud, write_commands, sending("ibcmd", commands, count));
}

int ibcmda(int ud, const void* commands, long count) {
  return in_background(ud, write_commands, sending("ibcmd", commands, count));
}

int ibrd(int ud, void* buffer, long count) { return in_foreground(ud, read_data, reading(buffer, count)); }
int ibrda(int ud, void* buffer, long count) { return in_background(ud, read_data, reading(buffer, count)); }
int ibwrt(int ud, const void* data, long count) { return in_foreground(ud, write_data, sending("ibwrt", data, count)); }
int ibwrta(int ud, const void* data, long count) {
  return in_background(ud, write_data, sending("ibwrt", data, count));
}
