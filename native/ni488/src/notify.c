// ibnotify: a thread for each order, which waits and calls back.
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "../ni4882.h"
#include "calls.h"

typedef struct Order {
  int ud;
  int mask;
  GpibNotifyCallback_t callback;
  void* data;
  pthread_t thread;
  atomic_bool done;
  struct Order* next;
} Order;

static pthread_mutex_t orders_lock = PTHREAD_MUTEX_INITIALIZER;
static Order* orders;
static _Thread_local bool calling_back;

/// Has the server check the mask, without a wait.
static Reply check_mask(int ud, int mask) { return client_call(ud, (Call){.name = "ibnotify", .first = mask}); }

static int call_back(const Order* order, int status, int error, int count) {
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
  const int mask = order->callback(order->ud, (unsigned)status, (unsigned)error, (unsigned)count, order->data);
  pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
  return mask;
}

static void* follow(void* argument) {
  Order* order = argument;
  calling_back = true;
  for (int mask = order->mask; mask != 0;) {
    const int status = ibwait(order->ud, mask);
    const int error = ThreadIberr();
    // An errno means that the descriptor or the server is gone. A board's lost link has none, and may come back.
    const int gone = (status & ERR) && error == EDVR ? ThreadIbcnt() : 0;
    const bool bad_mask = (status & ERR) && error == EARG;
    if (gone != EBADF) mask = call_back(order, status, bad_mask ? EARM : error, ThreadIbcnt());
    if (gone || bad_mask) break;
  }
  order->done = true;
  return NULL;
}

/// Takes an order off the list that is this descriptor's, or done.
static Order* take_order(int ud) {
  pthread_mutex_lock(&orders_lock);
  Order** link = &orders;
  while (*link && (*link)->ud != ud && !(*link)->done) link = &(*link)->next;
  Order* order = *link;
  if (order) *link = order->next;
  pthread_mutex_unlock(&orders_lock);
  return order;
}

/// Gives 0 or an errno.
static int place_order(int ud, int mask, GpibNotifyCallback_t callback, void* data) {
  Order* order = malloc(sizeof *order);
  if (!order) return ENOMEM;
  pthread_mutex_lock(&orders_lock);
  *order = (Order){.ud = ud, .mask = mask, .callback = callback, .data = data, .next = orders};
  const int error = pthread_create(&order->thread, NULL, follow, order);
  if (!error) orders = order;
  pthread_mutex_unlock(&orders_lock);
  if (error) free(order);
  return error;
}

int ibnotify(int ud, int mask, GpibNotifyCallback_t callback, void* data) {
  if (calling_back) return publish(refusal(ECAP, 0));
  const Reply reply = mask && !callback ? refusal(EARG, 0) : check_mask(ud, mask);
  if (reply.ibsta & ERR) return publish(reply);
  for (Order* old = take_order(ud); old; old = take_order(ud)) {
    pthread_cancel(old->thread);
    pthread_join(old->thread, NULL);
    free(old);
  }
  const int error = mask ? place_order(ud, mask, callback, data) : 0;
  return publish(error ? refusal(EDVR, error) : reply);
}
