#include "../ugpib.h"

#include <string.h>

#include "calls.h"

static int sending(int ud, const char* name, const void* data, long count) {
  return perform(ud, (Call){.name = name, .data = data, .length = count});
}

static int reading(int ud, const char* name, void* buffer, long count, Loan loan) {
  return perform(ud,
                 (Call){.name = name, .first = read_count(count), .buffer = buffer, .capacity = count, .loan = loan});
}

/// A call that may bring the outcome of an asynchronous transfer.
static int collecting(int ud, Call call) {
  const Reply reply = client_call(ud, call);
  if (reply.value) keep_async_outcome(reply);
  return publish(reply);
}

int ibdev(int board_index, int pad, int sad, int timeout, int eot, int eos) {
  const int32_t numbers[] = {pad, sad, timeout, eot, eos};
  return opened(
      client_open_with((Call){.name = "ibdev", .first = board_index, .data = numbers, .length = sizeof numbers}));
}

int ibonl(int ud, int online) { return publish(client_online(ud, online)); }

int ibcmd(int ud, const void* commands, long count) { return sending(ud, "ibcmd", commands, count); }
int ibrd(int ud, void* buffer, long count) { return reading(ud, "ibrd", buffer, count, LOAN_NONE); }
int ibwrt(int ud, const void* data, long count) { return sending(ud, "ibwrt", data, count); }
int ibwrtf(int ud, const char* path) { return write_from_file(ud, path); }
int ibwait(int ud, int mask) { return collecting(ud, (Call){.name = "ibwait", .first = mask, .loan = LOAN_MAY_END}); }

int ibcmda(int ud, const void* commands, long count) { return sending(ud, "ibcmda", commands, count); }
int ibrda(int ud, void* buffer, long count) { return reading(ud, "ibrda", buffer, count, LOAN_BEGINS); }
int ibwrta(int ud, const void* data, long count) { return sending(ud, "ibwrta", data, count); }
int ibstop(int ud) { return collecting(ud, (Call){.name = "ibstop", .loan = LOAN_ENDS}); }

int ibcac(int ud, int synchronous) { return with_value(ud, "ibcac", synchronous); }
int ibclr(int ud) { return with_value(ud, "ibclr", 0); }
int ibdma(int ud, int on) { return with_value(ud, "ibdma", on); }
int ibeos(int ud, int eos) { return with_value(ud, "ibeos", eos); }
int ibeot(int ud, int on) { return with_value(ud, "ibeot", on); }
int ibgts(int ud, int shadow_handshake) { return with_value(ud, "ibgts", shadow_handshake); }
int ibist(int ud, int on) { return with_value(ud, "ibist", on); }
int ibloc(int ud) { return with_value(ud, "ibloc", 0); }
int ibpad(int ud, int pad) { return with_value(ud, "ibpad", pad); }
int ibpct(int ud) { return with_value(ud, "ibpct", 0); }
int ibppc(int ud, int configuration) { return with_value(ud, "ibppc", configuration); }
int ibrsc(int ud, int on) { return with_value(ud, "ibrsc", on); }
int ibrsv(int ud, int status_byte) { return with_value(ud, "ibrsv", status_byte); }
int ibsad(int ud, int sad) { return with_value(ud, "ibsad", sad); }
int ibsic(int ud) { return with_value(ud, "ibsic", 0); }
int ibsre(int ud, int on) { return with_value(ud, "ibsre", on); }
int ibtmo(int ud, int code) { return with_value(ud, "ibtmo", code); }
int ibtrg(int ud) { return with_value(ud, "ibtrg", 0); }

int ibconfig(int ud, int option, int value) {
  return perform(ud, (Call){.name = "ibconfig", .first = option, .second = value});
}

int ibbna(int ud, const char* board) { return sending(ud, "ibbna", board, board ? (long)strlen(board) : -1); }

int ibask(int ud, int option, int* value) { return asking_int(ud, value, (Call){.name = "ibask", .first = option}); }
int iblines(int ud, short* lines) { return asking_short(ud, lines, (Call){.name = "iblines"}); }
int ibrpp(int ud, char* response) { return asking_char(ud, response, (Call){.name = "ibrpp"}); }
int ibrsp(int ud, char* status_byte) { return asking_char(ud, status_byte, (Call){.name = "ibrsp"}); }

int ibln(int ud, int pad, int sad, short* found) {
  return asking_short(ud, found, (Call){.name = "ibln", .first = pad, .second = sad});
}
