#include "client.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "../gpib_constants.h"

enum { MAX_DESCRIPTORS = 256, MAX_IDLE = 4, MAX_NAME = 64 };

// Each call has a connection to itself, so no call waits for another here, and a call ends when its connection does.
typedef struct {
  /// The number that the program knows, or 0 in a free slot.
  int ud;
  /// The number that the server knows.
  int remote;
  struct sockaddr_un server;
  /// Whether `buffer` awaits the bytes of an asynchronous read.
  bool on_loan;
  /// The connection that opened the descriptor. It carries nothing more; the server closes the descriptor with it.
  int anchor;
  int idle[MAX_IDLE];
  int idle_count;
  void* buffer;
  long capacity;
} Descriptor;

/// Guards the table. It is never held while waiting for the server.
static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static Descriptor table[MAX_DESCRIPTORS];
static int last_ud = FIRST_DESCRIPTOR - 1;
/// The descriptor behind each board index, or 0.
static atomic_int indexed[FIRST_DESCRIPTOR];

static void lock(void) { pthread_mutex_lock(&table_lock); }
static void unlock(void) { pthread_mutex_unlock(&table_lock); }

static Descriptor* find(int ud) {
  if (ud < FIRST_DESCRIPTOR) return NULL;
  Descriptor* slot = &table[ud % MAX_DESCRIPTORS];
  return slot->ud == ud ? slot : NULL;
}

static void close_idle(Descriptor* descriptor) {
  while (descriptor->idle_count > 0) close(descriptor->idle[--descriptor->idle_count]);
}

/// A child keeps the descriptors, but must not read the replies that are meant for its parent.
static void start_child(void) {
  for (Descriptor* slot = table; slot < table + MAX_DESCRIPTORS; slot++) close_idle(slot);
  unlock();
}

__attribute__((constructor)) static void watch_forks(void) { pthread_atfork(lock, unlock, start_child); }

/// Numbers rise, so that a closed one stays invalid. Gives -1 if the table is full.
static int insert(Descriptor descriptor) {
  int ud = -1;
  lock();
  for (int tries = 0; ud < 0 && tries < MAX_DESCRIPTORS; tries++) {
    last_ud = last_ud == INT_MAX ? FIRST_DESCRIPTOR : last_ud + 1;
    if (table[last_ud % MAX_DESCRIPTORS].ud != 0) continue;
    ud = descriptor.ud = last_ud;
    table[ud % MAX_DESCRIPTORS] = descriptor;
  }
  unlock();
  return ud;
}

static void hang_up(void* connection) {
  if (*(int*)connection >= 0) close(*(int*)connection);
  *(int*)connection = -1;
}

/// Takes the buffer of the asynchronous read back from the descriptor, if this reply ends the loan.
static Call settle_loan(int ud, Call call, const Reply* reply) {
  const bool not_begun = call.loan == LOAN_BEGINS && (reply->ibsta & ERR);
  if (!not_begun && call.loan != LOAN_ENDS && !(call.loan == LOAN_MAY_END && reply->value)) return call;
  lock();
  Descriptor* descriptor = find(ud);
  if (descriptor && descriptor->on_loan) {
    call.buffer = descriptor->buffer;
    call.capacity = descriptor->capacity;
    descriptor->on_loan = false;
  }
  unlock();
  return call;
}

/// Connects if `connection` is -1. After a failure it is -1.
static Reply converse(const Descriptor* descriptor, int* connection, const Call* call) {
  Reply reply = {0};
  int error = *connection < 0 ? wire_connect(&descriptor->server, connection) : 0;
  if (!error) error = wire_ask(*connection, descriptor->remote, call, &reply);
  if (error) reply = refusal(EDVR, error);
  const Call settled = settle_loan(descriptor->ud, *call, &reply);
  if (!error) error = wire_take_data(*connection, &reply, settled.buffer, settled.capacity);
  if (!error) return reply;
  hang_up(connection);
  return refusal(EDVR, error);
}

/// As `converse`. If the thread is cancelled meanwhile, the connection ends, and with it the server's work.
static void converse_or_cancel(const Descriptor* descriptor, int* connection, const Call* call, Reply* reply) {
  pthread_cleanup_push(hang_up, connection);
  *reply = converse(descriptor, connection, call);
  pthread_cleanup_pop(0);
}

Reply client_open_with(Call call) {
  Descriptor descriptor = {.anchor = -1};
  const int error = wire_locate(&descriptor.server);
  if (error) return refusal(EDVR, error);
  Reply reply;
  converse_or_cancel(&descriptor, &descriptor.anchor, &call, &reply);
  if (!(reply.ibsta & ERR)) {
    descriptor.remote = reply.value;
    reply.value = insert(descriptor);
    if (reply.value >= 0) return reply;
    reply = refusal(EDVR, EMFILE);
  }
  hang_up(&descriptor.anchor);
  return reply;
}

Reply client_find(const char* name, Start start) {
  if (!name) return refusal(EDVR, EFAULT);
  return client_open_with(
      (Call){.name = "ibfind", .first = (int)start, .data = name, .length = (long)strnlen(name, MAX_NAME)});
}

Reply client_open(const char* board) { return client_find(board, AS_FOUND); }

static bool is_index(int ud) { return ud >= 0 && ud < FIRST_DESCRIPTOR; }

/// The reply's value is the descriptor behind a board index.
static Reply open_index(int index) {
  int ud = indexed[index];
  if (ud != 0) return (Reply){.value = ud};
  char name[sizeof "gpib-2147483648"];
  (void)snprintf(name, sizeof name, "gpib%d", index);
  const Reply opened = client_find(name, TAKING_CHARGE);
  if ((opened.ibsta & ERR) || atomic_compare_exchange_strong(&indexed[index], &ud, opened.value)) return opened;
  client_close(opened.value);
  return (Reply){.value = ud};
}

/// Copies the descriptor and takes one of its idle connections, if it has one. Gives the refusal, if there is one.
static Reply begin_call(int ud, const Call* call, Descriptor* copy, int* connection) {
  Descriptor* descriptor = find(ud);
  if (!descriptor) return refusal(EDVR, EBADF);
  if (!wire_accepts(call)) return refusal(EARG, 0);
  if (call->loan == LOAN_BEGINS) {
    if (descriptor->on_loan) return refusal(EOIP, 0);
    descriptor->on_loan = true;
    descriptor->buffer = call->buffer;
    descriptor->capacity = call->capacity;
  }
  if (descriptor->idle_count > 0) *connection = descriptor->idle[--descriptor->idle_count];
  *copy = *descriptor;
  return (Reply){0};
}

static void end_call(int ud, int connection) {
  lock();
  Descriptor* descriptor = find(ud);
  const bool kept = connection >= 0 && descriptor && descriptor->idle_count < MAX_IDLE;
  if (kept) descriptor->idle[descriptor->idle_count++] = connection;
  unlock();
  if (!kept) hang_up(&connection);
}

Reply client_call(int ud, Call call) {
  if (is_index(ud)) {
    const Reply opened = open_index(ud);
    if (opened.ibsta & ERR) return opened;
    ud = opened.value;
  }
  Descriptor descriptor = {0};
  int connection = -1;
  lock();
  Reply reply = begin_call(ud, &call, &descriptor, &connection);
  unlock();
  if (reply.ibsta & ERR) return reply;
  converse_or_cancel(&descriptor, &connection, &call, &reply);
  end_call(ud, connection);
  return reply;
}

void client_close(int ud) {
  Descriptor closed = {.anchor = -1};
  lock();
  Descriptor* descriptor = find(ud);
  if (descriptor) {
    closed = *descriptor;
    *descriptor = (Descriptor){0};
  }
  unlock();
  close_idle(&closed);
  hang_up(&closed.anchor);
}

Reply client_online(int ud, int online) {
  const Reply reply = client_call(ud, (Call){.name = "ibonl", .first = online, .loan = LOAN_ENDS});
  if (!online) client_close(is_index(ud) ? atomic_exchange(&indexed[ud], 0) : ud);
  return reply;
}
