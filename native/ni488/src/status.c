#include "status.h"

#include "../gpib_constants.h"

int ibsta;
int iberr;
int ibcnt;
long ibcntl;

static _Thread_local int thread_status;
static _Thread_local int thread_error;
static _Thread_local int thread_count;
static _Thread_local Reply thread_async;

Reply async_outcome(void) { return thread_async; }

void keep_async_outcome(Reply reply) {
  thread_async = reply;
  if (!(reply.ibsta & ERR)) thread_async.iberr = 0;
}

int publish(Reply reply) {
  thread_status = reply.ibsta;
  if (reply.iberr != UNCHANGED) thread_error = reply.iberr;
  if (reply.ibcnt != UNCHANGED) thread_count = reply.ibcnt;
  __atomic_store_n(&ibsta, thread_status, __ATOMIC_RELAXED);
  if (reply.iberr != UNCHANGED) __atomic_store_n(&iberr, thread_error, __ATOMIC_RELAXED);
  if (reply.ibcnt != UNCHANGED) __atomic_store_n(&ibcnt, thread_count, __ATOMIC_RELAXED);
  if (reply.ibcnt != UNCHANGED) __atomic_store_n(&ibcntl, thread_count, __ATOMIC_RELAXED);
  return thread_status;
}

int ThreadIbsta(void) { return thread_status; }
int ThreadIberr(void) { return thread_error; }
int ThreadIbcnt(void) { return thread_count; }
long ThreadIbcntl(void) { return thread_count; }
