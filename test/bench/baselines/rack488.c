// An NI-488 library (linux-gpib's ABI) with a meter at every address, in the caller's own process. Its calls cost
// almost nothing, so a rack on it measures the addon alone. A meter knows *SRE, *SRE?, READ? and MEAS?, which takes 100
// ms.
#define _GNU_SOURCE
#include <math.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { ERR = 0x8000, TIMO = 0x4000, END = 0x2000, SRQI = 0x1000, CMPL = 0x100, CIC = 0x20, TACS = 8, LACS = 4 };
enum { SPE = 0x18, SPD = 0x19, LISTEN = 0x20, TALK = 0x40, ADDRESSES = 31, MAV = 0x10, RQS = 0x40 };
enum { EABO = 6, IBC_TMO = 3, IBC_SC = 0xa, DESCRIPTORS = 16 };

static const double MEASURING_TIME = 0.1;

typedef struct {
  int mask;
  char reply[32];
  const char* unread;
  double ready_at;
  bool polled;
} Meter;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t written = PTHREAD_COND_INITIALIZER;
static Meter meters[ADDRESSES + 1], *listener = meters, *talker = meters;
static int role, descriptors, timeouts[DESCRIPTORS];
static bool polling;
/// What an asynchronous call, which ends before it returns, has left for the thread's next `ibwait`.
static __thread int outcome, count;

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static bool has_reply(const Meter* meter) { return meter->unread && *meter->unread && meter->ready_at <= now(); }

static double request_time(const Meter* meter) {
  return meter->mask & MAV && meter->unread && *meter->unread && !meter->polled ? meter->ready_at : INFINITY;
}

static double next_request(void) {
  double time = INFINITY;
  for (int address = 0; address < ADDRESSES; address++) time = fmin(time, request_time(&meters[address]));
  return time;
}

static void enter(void) { pthread_mutex_lock(&lock); }

static int leave(int bits) {
  bits |= CMPL | CIC | role | (next_request() <= now() ? SRQI : 0);
  pthread_mutex_unlock(&lock);
  return bits;
}

int ibcmd(int ud, const char* bytes, long size) {
  enter();
  for (const char* byte = bytes; byte < bytes + size; byte++) {
    const int address = *byte & 0x1f;
    if (*byte == SPE || *byte == SPD) polling = *byte == SPE;
    if (*byte >= LISTEN) *(*byte >= TALK ? &talker : &listener) = &meters[address];
    if (*byte >= LISTEN && address == 0) role = *byte == TALK ? TACS : LACS;
  }
  return leave(0);
}

int ibwrt(int ud, const char* data, long size) {
  char text[32];
  snprintf(text, sizeof text, "%.*s", (int)size, data);
  enter();
  const bool measuring = !strcmp(text, "MEAS?\n");
  *listener = (Meter){listener->mask, .unread = listener->reply, .ready_at = now() + measuring * MEASURING_TIME};
  if (measuring || !strcmp(text, "READ?\n")) strcpy(listener->reply, "+1.23456789E+00\n");
  if (!strcmp(text, "*SRE?\n")) sprintf(listener->reply, "%d\n", listener->mask);
  sscanf(text, "*SRE %d", &listener->mask);
  pthread_cond_broadcast(&written);
  count = size;
  return leave(0);
}

int ibrd(int ud, char* buffer, long capacity) {
  enter();
  count = 0;
  if (polling) {
    const bool requesting = request_time(talker) <= now();
    buffer[count++] = (has_reply(talker) ? MAV : 0) | (requesting ? RQS : 0);
    talker->polled |= requesting;
    return leave(0);
  }
  if (!has_reply(talker)) return leave(ERR | TIMO);
  while (count < capacity && *talker->unread) buffer[count++] = *talker->unread++;
  return leave(*talker->unread ? 0 : END);
}

int ibwait(int ud, int mask) {
  static const double SECONDS[] = {1e6, 0, 0, 0, 0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000};
  enter();
  const int bits = outcome;
  if (mask & CMPL) outcome = 0;
  if (!mask || mask & (CMPL | CIC | role)) return leave(bits);
  for (const double limit = now() + SECONDS[timeouts[ud]]; now() < limit;) {
    const double request = mask & SRQI ? next_request() : INFINITY, until = fmin(request, limit);
    if (request <= now()) return leave(0);
    const struct timespec time = {(time_t)until, (long)(fmod(until, 1) * 1e9)};
    pthread_cond_clockwait(&written, &lock, CLOCK_MONOTONIC, &time);
  }
  return leave(TIMO);
}

static int done(void) {
  enter();
  return leave(0);
}

int ibrda(int ud, char* buffer, long capacity) {
  outcome = ibrd(ud, buffer, capacity) & (ERR | TIMO | END);
  return done();
}
int ibwrta(int ud, const char* data, long size) { return ibwrt(ud, data, size); }
int ibtmo(int ud, int code) {
  timeouts[ud] = code;
  return done();
}
int ibask(int ud, int option, int* value) {
  *value = option == IBC_TMO ? timeouts[ud] : option == IBC_SC;
  return done();
}
int ibfind(const char* name) { return descriptors < DESCRIPTORS ? descriptors++ : -1; }
int iblines(int ud, short* lines) {
  *lines = 0x10ff | (done() & SRQI ? 0x2000 : 0);
  return done();
}
void ibvers(const char** version) { *version = "4.3.7"; }
int ThreadIberr(void) { return EABO; }
int ThreadIbcnt(void) { return count; }

int ibcac(int ud) { return done(); }
int ibconfig(int ud) { return done(); }
int ibgts(int ud) { return done(); }
int ibln(int ud) { return done(); }
int ibloc(int ud) { return done(); }
int ibonl(int ud) { return done(); }
int ibppc(int ud) { return done(); }
int ibrpp(int ud) { return done(); }
int ibsic(int ud) { return done(); }
int ibstop(int ud) { return done(); }
