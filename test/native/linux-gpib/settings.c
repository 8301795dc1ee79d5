// The calls that move no data.
#include <errno.h>
#include <stddef.h>

#include "variant.h"

enum { TALK_BASE = 0x40, FIRST_SAD = 0x60, LAST_SAD = 0x7e, MAX_PAD = 30, IBA_7_BIT_EOS = 0x1000 };

typedef Reply (*Action)(Descriptor* descriptor, int value);

static Reply status_with(const Descriptor* descriptor, int value) {
  Reply reply = forward(descriptor, "ibwait", 0, 0);
  reply.value = value;
  return reply;
}

/// Sets something without telling its previous value, and with a line on stderr if that fails and `noisy`.
static Reply set(const Descriptor* descriptor, const char* name, int value, bool noisy) {
  Reply reply = forward(descriptor, name, value, 0);
  if (!failed(reply)) reply.iberr = 0;
  if (failed(reply) && noisy) complain(name);
  return reply;
}

static Reply set_eos(Descriptor* descriptor, int eos) {
  descriptor->eos = eos & (REOS | XEOS | BIN | 0xff);
  return set(descriptor, "ibeos", descriptor->eos & ~XEOS, false);
}

static Reply set_eot(Descriptor* descriptor, int on) {
  descriptor->eot = on != 0;
  return set(descriptor, "ibeot", on, false);
}

static Reply set_ist(Descriptor* descriptor, int on) { return forward(descriptor, "ibist", on, 0); }
static Reply set_pad(Descriptor* descriptor, int pad) { return set(descriptor, "ibpad", pad, true); }
static Reply set_ren(Descriptor* descriptor, int on) { return set(descriptor, "ibsre", on, true); }

/// An asynchronous transfer may not have reached the server yet, so the server hears of it when that has been joined.
static Reply set_timeout(Descriptor* descriptor, int code) {
  if (code < TNONE || code > T1000s) return refusal(EARG, 0);
  descriptor->timeout = code;
  return descriptor->background.unjoined ? status_with(descriptor, 0) : set(descriptor, "ibtmo", code, false);
}

static Reply set_sad(Descriptor* descriptor, int sad) {
  return set(descriptor, "ibsad", sad == FIRST_SAD - 1 || sad == LAST_SAD + 1 ? NO_SAD : sad, false);
}

static Reply set_parallel_poll(Descriptor* descriptor, int configuration) {
  if (configuration != 0 && (configuration < FIRST_SAD || configuration > LAST_SAD)) {
    complain("illegal parallel poll configuration");
    return refusal(EARG, 0);
  }
  if (!descriptor->board->local_parallel_poll) return refusal(ECAP, 0);
  Reply reply = forward(descriptor, "ibppc", configuration, 0);
  if (!failed(reply)) reply.iberr &= 0x1f;
  return reply;
}

static Reply set_system_control(Descriptor* descriptor, int on) {
  const Reply reply = set(descriptor, "ibrsc", on, false);
  if (failed(reply)) return reply;
  descriptor->board->system_controller = on != 0;
  return on && !descriptor->board->control_without_ren ? set_ren(descriptor, 1) : reply;
}

static Reply set_status_byte(Descriptor* descriptor, int byte) {
  if (byte < 0 || byte > 0xff) return refusal(EARG, 0);
  return status_with(descriptor, 0).ibsta & CIC ? refusal(EDVR, EINVAL) : set(descriptor, "ibrsv", byte, false);
}

static Reply take_control(Descriptor* descriptor, int synchronous) {
  return forward(descriptor, "ibcac", synchronous, 0);
}

static int act(int ud, Entry entry, Action action, int value) {
  Descriptor* descriptor = enter(ud, entry);
  return descriptor ? leave(descriptor, entry, action(descriptor, value)) : ThreadIbsta();
}

/// A call with no argument that matters, and perhaps an output.
static int ask(int ud, Entry entry, const char* name, int* output) {
  Descriptor* descriptor = enter(ud, entry);
  if (!descriptor) return ThreadIbsta();
  const Reply reply = forward(descriptor, name, 0, 0);
  if (output) *output = reply.value;
  return leave(descriptor, entry, reply);
}

int ibcac(int ud, int synchronous) { return act(ud, LOCKING, take_control, synchronous); }
int ibeos(int ud, int eos) { return act(ud, LOCK_FREE, set_eos, eos); }
int ibeot(int ud, int on) { return act(ud, LOCK_FREE, set_eot, on); }
int ibist(int ud, int on) { return act(ud, LOCKING, set_ist, on); }
int ibloc(int ud) { return ask(ud, LOCKING, "ibloc", NULL); }
int ibpad(int ud, int pad) { return act(ud, LOCKING, set_pad, pad); }
int ibppc(int ud, int configuration) { return act(ud, LOCKING, set_parallel_poll, configuration); }
int ibrsc(int ud, int on) { return act(ud, LOCKING, set_system_control, on); }
int ibrsv(int ud, int status_byte) { return act(ud, LOCKING, set_status_byte, status_byte); }
int ibsad(int ud, int sad) { return act(ud, LOCKING, set_sad, sad); }
int ibsic(int ud) { return ask(ud, LOCKING, "ibsic", NULL); }
int ibsre(int ud, int on) { return act(ud, LOCKING, set_ren, on); }
int ibtmo(int ud, int code) { return act(ud, LOCK_FREE, set_timeout, code); }

int ibgts(int ud, int shadow_handshake) {
  (void)shadow_handshake;
  return ask(ud, LOCKING, "ibgts", NULL);
}

int iblines(int ud, short* lines) {
  int word = 0;
  ask(ud, LOCK_FREE, "iblines", &word);
  *lines = (short)word;
  return ThreadIbsta();
}

int ibrpp(int ud, char* response) {
  int byte = 0;
  ask(ud, LOCKING, "ibrpp", &byte);
  *response = (char)byte;
  return ThreadIbsta();
}

static Reply send_commands(const Descriptor* descriptor, const char* commands, long count) {
  return forward_call(descriptor, (Call){.name = "ibcmd", .data = commands, .length = count});
}

/// It makes the board the talker first, and leaves nobody addressed.
static Reply find_listener(const Descriptor* descriptor, int pad, int sad, short* found) {
  static const char UNADDRESS[] = {UNL, UNT};
  if (pad > MAX_PAD) return refusal(EARG, 0);
  const char talk = (char)(TALK_BASE + forward(descriptor, "ibask", IbaPAD, 0).value);
  Reply reply = send_commands(descriptor, &talk, 1);
  if (!failed(reply)) reply = forward(descriptor, "ibln", pad, sad);
  if (failed(reply)) return reply;
  *found = (short)reply.value;
  reply = send_commands(descriptor, UNADDRESS, sizeof UNADDRESS);
  reply.ibcnt = 0;
  return reply;
}

int ibln(int ud, int pad, int sad, short* found) {
  Descriptor* descriptor = enter(ud, LOCKING);
  return descriptor ? leave(descriptor, LOCKING, find_listener(descriptor, pad & 0xff, sad, found)) : ThreadIbsta();
}

static Reply get_option(const Descriptor* descriptor, int option) {
  const Board* board = descriptor->board;
  switch (option) {
    case IbaAUTOPOLL:
      return status_with(descriptor, board->autopoll || board->polled_by_another);
    case IbaPP2:
      return status_with(descriptor, board->local_parallel_poll);
    case IbaEOSwrt:
      return status_with(descriptor, (descriptor->eos & XEOS) != 0);
    // This one is not the level of REN, but whether `ibrsc 1` asserts it.
    case IbaSRE:
      return status_with(descriptor, !board->control_without_ren);
    case IBA_7_BIT_EOS:
      return status_with(descriptor, 1);
    case IbaEOS:
      return refusal(EARG, 0);
    default:
      return forward(descriptor, "ibask", option, 0);
  }
}

static Reply set_eos_bits(Descriptor* descriptor, int bits, int value) {
  return set_eos(descriptor, (descriptor->eos & ~bits) | (value & bits));
}

static Reply set_option(Descriptor* descriptor, int option, int value) {
  static const Action ACTIONS[] = {
      [IbcPAD] = set_pad,           [IbcSAD] = set_sad,           [IbcTMO] = set_timeout, [IbcEOT] = set_eot,
      [IbcPPC] = set_parallel_poll, [IbcSC] = set_system_control, [IbcIst] = set_ist,     [IbcRsv] = set_status_byte};
  static const int EOS_BITS[] = {REOS, XEOS, BIN};
  if (option >= 0 && option <= IbcRsv && ACTIONS[option]) return ACTIONS[option](descriptor, value);
  if (option >= IbcEOSrd && option <= IbcEOScmp) return set_eos_bits(descriptor, EOS_BITS[option - IbcEOSrd], -!!value);
  if (option == IbcEOSchar) return set_eos_bits(descriptor, 0xff, value);
  if (option == IbcAUTOPOLL) descriptor->board->autopoll = value != 0;
  if (option == IbcSRE) descriptor->board->control_without_ren = value == 0;
  if (option == IbcPP2) descriptor->board->local_parallel_poll = value != 0;
  return get_option(descriptor, option);
}

int ibask(int ud, int option, int* value) {
  Descriptor* descriptor = enter(ud, LOCKING);
  if (!descriptor) return ThreadIbsta();
  take_board_lock(descriptor);
  const Reply reply = get_option(descriptor, option);
  if (!failed(reply)) *value = reply.value;
  return leave(descriptor, LOCKING, reply);
}

int ibconfig(int ud, int option, int value) {
  Descriptor* descriptor = enter(ud, LOCKING);
  if (!descriptor) return ThreadIbsta();
  take_board_lock(descriptor);
  return leave(descriptor, LOCKING, set_option(descriptor, option, value));
}
