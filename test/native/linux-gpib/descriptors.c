#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "../../../native/ni488/src/status.h"
#include "variant.h"

enum { TABLE_SIZE = 256, FAR_OUTSIDE_TABLE = 0x100000 };

/// A board's minor number is a descriptor too, and needs no ibfind.
static Descriptor* table[TABLE_SIZE];
static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static atomic_bool called;

void complain(const char* text) { (void)fprintf(stderr, "libgpib: %s\n", text); }

static void assertion_fails(const char* why) {
  complain(why);
  abort();
}

Reply forward_call(const Descriptor* descriptor, Call call) {
  const Reply reply = client_call(descriptor->client, call);
  const bool unplugged = failed(reply) && (reply.iberr == ENEB || (reply.iberr == EDVR && reply.ibcnt != ECANCELED));
  if (!failed(reply)) descriptor->board->last_status = reply.ibsta;
  return unplugged ? refusal(EDVR, ENODEV) : reply;
}

Reply forward(const Descriptor* descriptor, const char* name, int first, int second) {
  const Call call = {.name = name, .first = first, .second = second};
  Reply reply = forward_call(descriptor, call);
  while (signal_in(reply) == INTERRUPTED) {
    if (descriptor->holding_lock) assertion_fails("error unlocking board mutex!");
    reply = forward_call(descriptor, call);
  }
  return reply;
}

Reply take_board_lock(const Descriptor* descriptor) {
  // Sending no command bytes waits its turn and does nothing.
  return forward(descriptor, "ibcmd", 0, 0);
}

/// SRQI is the line's level even when the board is not in charge, and END is the descriptor's own.
int kernel_status(Descriptor* descriptor, int ibsta) {
  const bool running = descriptor->background.running;
  ibsta &= ~(END | CMPL);
  if (!(ibsta & CIC) && (forward(descriptor, "iblines", 0, 0).value & BusSRQ)) ibsta |= SRQI;
  if (descriptor->board->cleared) ibsta |= DCAS;
  if (!running) ibsta |= CMPL;
  return descriptor->end ? ibsta | END : ibsta;
}

static void destroy(Descriptor* descriptor) {
  client_close(descriptor->client);
  close(descriptor->background.ended);
  free(descriptor);
}

static Reply restore_settings(Descriptor* descriptor) {
  const Board* board = descriptor->board;
  descriptor->timeout = board->timeout;
  descriptor->eot = board->eot;
  descriptor->eos = board->eos;
  forward(descriptor, "ibtmo", board->timeout, 0);
  forward(descriptor, "ibeot", board->eot, 0);
  return forward(descriptor, "ibeos", board->eos & ~XEOS, 0);
}

static Descriptor* open_board(Board* board, int minor) {
  char name[MAX_NAME];
  (void)snprintf(name, sizeof name, "gpib%d", minor);
  const Reply opened = board->open_errno ? refusal(EDVR, 0) : client_open(name);
  Descriptor* descriptor = failed(opened) ? NULL : calloc(1, sizeof *descriptor);
  if (!descriptor) {
    complain("ibBoardOpen failed to open device file");
    publish((Reply){.ibsta = ERR, .iberr = EDVR, .ibcnt = board->open_errno ? board->open_errno : ENODEV});
    return NULL;
  }
  *descriptor = (Descriptor){.board = board, .client = opened.value, .references = 1};
  descriptor->background.ended = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  take_board_lock(descriptor);
  if (!atomic_exchange(&board->opened, true)) {
    board->first_pad = forward(descriptor, "ibask", IbaPAD, 0).value;
    board->first_sad = forward(descriptor, "ibask", IbaSAD, 0).value;
    board->system_controller = forward(descriptor, "ibask", IbaSC, 0).value != 0;
  }
  restore_settings(descriptor);
  return descriptor;
}

/// Puts the descriptor at the first free place in the range, and gives that place or -1.
static int insert(Descriptor* descriptor, int first, int last) {
  int ud = first;
  pthread_mutex_lock(&table_lock);
  while (ud <= last && table[ud]) ud++;
  if (ud <= last) table[ud] = descriptor;
  pthread_mutex_unlock(&table_lock);
  if (ud <= last) return ud;
  destroy(descriptor);
  return -1;
}

static Descriptor* hold(int ud) {
  pthread_mutex_lock(&table_lock);
  Descriptor* descriptor = ud >= 0 && ud < TABLE_SIZE ? table[ud] : NULL;
  if (descriptor) descriptor->references++;
  pthread_mutex_unlock(&table_lock);
  return descriptor;
}

static Board* boards_or_fail(void) {
  int error = 0;
  Board* boards = configured_boards(&error);
  if (!boards) publish((Reply){.ibsta = ERR, .iberr = EDVR, .ibcnt = error});
  return boards;
}

static Descriptor* look_up(int ud) {
  const bool first_call = !atomic_exchange(&called, true);
  if (ud >= (first_call ? TABLE_SIZE : FAR_OUTSIDE_TABLE) || ud <= -FAR_OUTSIDE_TABLE) (void)raise(SIGSEGV);
  Descriptor* descriptor = hold(ud);
  if (descriptor) return descriptor;
  Board* boards = boards_or_fail();
  if (!boards) return NULL;
  if (ud < 0 || ud >= MAX_BOARDS) {
    complain("invalid descriptor");
    publish((Reply){.ibsta = ERR, .iberr = EARG});
    return NULL;
  }
  if (!boards[ud].configured) boards[ud].open_errno = ENODEV;
  descriptor = open_board(&boards[ud], ud);
  if (!descriptor) return NULL;
  insert(descriptor, ud, ud);
  return hold(ud);
}

/// At the first SRQ the kernel polls the board's own address in vain, between two calls.
static void autopoll(const Descriptor* descriptor) {
  static const char UNADDRESS[] = {UNL, UNT};
  Board* board = descriptor->board;
  if (!(board->autopoll || board->polled_by_another) || !(board->last_status & SRQI)) return;
  if (atomic_exchange(&board->autopoll_stuck, true)) return;
  sleep_out(T1s);
  forward_call(descriptor, (Call){.name = "ibcmd", .data = UNADDRESS, .length = sizeof UNADDRESS});
}

Descriptor* enter(int ud, Entry entry) {
  Descriptor* descriptor = look_up(ud);
  if (!descriptor || entry == LOCK_FREE) return descriptor;
  if (entry == WAITING) descriptor->waiting++;
  if (entry != WAITING && descriptor->holding_lock++) assertion_fails("Assertion `conf->has_lock == 0' failed.");
  // The real one survives this for some seconds, as a rule.
  if (entry != CLOSING && descriptor->waiting && descriptor->holding_lock)
    assertion_fails("a wait and a transfer share a descriptor: Assertion `conf->has_lock' failed.");
  if (entry != LOCKING) return descriptor;
  if (descriptor->background.unjoined) {
    leave(descriptor, entry, refusal(EOIP, 0));
    return NULL;
  }
  autopoll(descriptor);
  return descriptor;
}

int leave(Descriptor* descriptor, Entry entry, Reply reply) {
  const int after_failure = (reply.ibsta & (ERR | TIMO)) | (descriptor->end ? END : 0);
  reply.ibsta = failed(reply) ? after_failure : kernel_status(descriptor, reply.ibsta);
  return leave_as_is(descriptor, entry, reply);
}

int leave_as_is(Descriptor* descriptor, Entry entry, Reply reply) {
  if (reply.iberr == UNCHANGED) reply.iberr = 0;
  if (reply.ibcnt == UNCHANGED) reply.ibcnt = 0;
  if (entry == WAITING)
    descriptor->waiting--;
  else if (entry != LOCK_FREE)
    descriptor->holding_lock--;
  if (--descriptor->references == 0) destroy(descriptor);
  return publish(reply);
}

int ibfind(const char* name) {
  called = true;
  Board* boards = boards_or_fail();
  if (!boards) return -1;
  int minor = 0;
  while (minor < MAX_BOARDS && !(boards[minor].configured && strcmp(boards[minor].name, name) == 0)) minor++;
  if (minor == MAX_BOARDS) {
    publish((Reply){.ibsta = ERR, .iberr = EARG});
    return -1;
  }
  Descriptor* descriptor = open_board(&boards[minor], minor);
  if (!descriptor) return -1;
  const int ud = insert(descriptor, FIRST_DESCRIPTOR, TABLE_SIZE - 1);
  publish(ud < 0 ? (Reply){.ibsta = ERR, .iberr = EDVR, .ibcnt = ENOMEM} : (Reply){.ibsta = CMPL});
  return ud;
}

/// Closing leaves the board on the bus as it is, and does not wake a wait.
int ibonl(int ud, int online) {
  Descriptor* descriptor = enter(ud, CLOSING);
  if (!descriptor) return ThreadIbsta();
  join_background(descriptor, true);
  Reply reply = take_board_lock(descriptor);
  if (online) {
    forward(descriptor, "ibpad", descriptor->board->first_pad, 0);
    forward(descriptor, "ibsad", descriptor->board->first_sad, 0);
    reply = restore_settings(descriptor);
  } else {
    pthread_mutex_lock(&table_lock);
    table[ud] = NULL;
    pthread_mutex_unlock(&table_lock);
    descriptor->references--;
  }
  if (!failed(reply)) reply.iberr = 0;
  return leave(descriptor, CLOSING, reply);
}

void ibvers(char** version) {
  static char text[] = "4.3.7";
  *version = text;
}
