#include "../ugpib.h"

#include "client.h"
#include "status.h"

static int perform(int ud, Call call) { return publish(client_call(ud, call)); }

static int with_value(int ud, const char* name, int value) { return perform(ud, (Call){.name = name, .first = value}); }

static int sending(int ud, const char* name, const void* data, long count) {
  return perform(ud, (Call){.name = name, .data = data, .length = count});
}

static int reading(int ud, const char* name, void* buffer, long count, Loan loan) {
  return perform(ud,
                 (Call){.name = name, .first = read_count(count), .buffer = buffer, .capacity = count, .loan = loan});
}

/// A call with an output pointer. Gives what goes there, which is 0 after a failure.
static int asking(int ud, const void* output, Call call) {
  const Reply reply = output ? client_call(ud, call) : refusal(EARG, 0);
  publish(reply);
  return reply.value;
}

int ibfind(const char* name) {
  const Reply reply = client_open(name);
  return publish(reply) & ERR ? -1 : reply.value;
}

int ibonl(int ud, int online) { return publish(client_online(ud, online)); }

int ibcmd(int ud, const void* commands, long count) { return sending(ud, "ibcmd", commands, count); }
int ibrd(int ud, void* buffer, long count) { return reading(ud, "ibrd", buffer, count, LOAN_NONE); }
int ibwrt(int ud, const void* data, long count) { return sending(ud, "ibwrt", data, count); }
int ibwait(int ud, int mask) { return perform(ud, (Call){.name = "ibwait", .first = mask, .loan = LOAN_MAY_END}); }

int ibcmda(int ud, const void* commands, long count) { return sending(ud, "ibcmda", commands, count); }
int ibrda(int ud, void* buffer, long count) { return reading(ud, "ibrda", buffer, count, LOAN_BEGINS); }
int ibwrta(int ud, const void* data, long count) { return sending(ud, "ibwrta", data, count); }
int ibstop(int ud) { return perform(ud, (Call){.name = "ibstop", .loan = LOAN_ENDS}); }

int ibcac(int ud, int synchronous) { return with_value(ud, "ibcac", synchronous); }
int ibeos(int ud, int eos) { return with_value(ud, "ibeos", eos); }
int ibeot(int ud, int on) { return with_value(ud, "ibeot", on); }
int ibgts(int ud, int shadow_handshake) { return with_value(ud, "ibgts", shadow_handshake); }
int ibist(int ud, int on) { return with_value(ud, "ibist", on); }
int ibloc(int ud) { return with_value(ud, "ibloc", 0); }
int ibpad(int ud, int pad) { return with_value(ud, "ibpad", pad); }
int ibppc(int ud, int configuration) { return with_value(ud, "ibppc", configuration); }
int ibrsc(int ud, int on) { return with_value(ud, "ibrsc", on); }
int ibrsv(int ud, int status_byte) { return with_value(ud, "ibrsv", status_byte); }
int ibsad(int ud, int sad) { return with_value(ud, "ibsad", sad); }
int ibsic(int ud) { return with_value(ud, "ibsic", 0); }
int ibsre(int ud, int on) { return with_value(ud, "ibsre", on); }
int ibtmo(int ud, int code) { return with_value(ud, "ibtmo", code); }

int ibconfig(int ud, int option, int value) {
  return perform(ud, (Call){.name = "ibconfig", .first = option, .second = value});
}

int ibask(int ud, int option, int* value) {
  const int answer = asking(ud, value, (Call){.name = "ibask", .first = option});
  if (value) *value = answer;
  return ThreadIbsta();
}

int iblines(int ud, short* lines) {
  const int answer = asking(ud, lines, (Call){.name = "iblines"});
  if (lines) *lines = (short)answer;
  return ThreadIbsta();
}

int ibln(int ud, int pad, int sad, short* found) {
  const int answer = asking(ud, found, (Call){.name = "ibln", .first = pad, .second = sad});
  if (found) *found = (short)answer;
  return ThreadIbsta();
}

int ibrpp(int ud, char* response) {
  const int answer = asking(ud, response, (Call){.name = "ibrpp"});
  if (response) *response = (char)answer;
  return ThreadIbsta();
}
