// The names here are esp488.h's macros. Like its original, this interface is for one thread.
#include "../esp488.h"

#include "client.h"
#include "status.h"

enum { ESP_STATUS = ERR | TIMO | END | SRQI | CMPL | CIC | ATN | TACS | LACS, ALSO_NO_SAD = 0x7f };

static int board = -1;

static Reply ask(Call call) { return board < 0 ? refusal(ENEB, 0) : client_call(board, call); }

/// ESP-488 has fewer status bits, and no previous values.
static int report(Reply reply) {
  reply.ibsta &= ESP_STATUS;
  if (!(reply.ibsta & ERR)) reply.iberr = UNCHANGED;
  return publish(reply);
}

static int with_value(const char* name, int value) { return report(ask((Call){.name = name, .first = value})); }

static int sending(const char* name, int padsad, const void* data, unsigned int count) {
  return report(ask((Call){.name = name, .first = padsad, .data = data, .length = count}));
}

static int asking_for_byte(const char* name, int padsad, char* byte) {
  if (!byte) return report(refusal(EARG, 0));
  const Reply reply = ask((Call){.name = name, .first = padsad});
  *byte = (char)reply.value;
  return report(reply);
}

/// A back end with no `ibrsc` may be System Controller all the same, so only the call itself can fail.
static int with_system_control(const char* name, int value) {
  const Reply reply = ask((Call){.name = name, .first = value});
  if (!(reply.ibsta & ERR) || reply.iberr != ESAC) return report(reply);
  ask((Call){.name = "ibrsc", .first = 1});
  return with_value(name, value);
}

int ibonl(int online) {
  if (board >= 0) {
    const Reply reply = client_online(board, online);
    if (!online) board = -1;
    return report(reply);
  }
  const Reply opened = online ? client_open("gpib0") : refusal(ENEB, 0);
  if (!(opened.ibsta & ERR)) board = opened.value;
  return report(opened);
}

int ibcmd(const void* commands, unsigned int count) { return sending("ibcmd", 0, commands, count); }
int ibwrt(const void* data, unsigned int count) { return sending("ibwrt", 0, data, count); }

int ibrd(void* buffer, unsigned int count) {
  return report(ask((Call){.name = "ibrd", .first = read_count(count), .buffer = buffer, .capacity = count}));
}

int ibwait(int mask) {
  if (mask & SRQI) {
    const Reply now = ask((Call){.name = "ibwait"});
    if (now.ibsta & ERR) return report(now);
    if (!(now.ibsta & CIC)) return report((Reply){.ibsta = now.ibsta | ERR, .iberr = ECIC, .ibcnt = UNCHANGED});
  }
  return with_value("ibwait", mask ? mask | TIMO : 0);
}

int ibcac(int synchronous) { return with_value("ibcac", synchronous); }
int ibgts(void) { return with_value("ibgts", 0); }
int ibrpp(char* response) { return asking_for_byte("ibrpp", 0, response); }
int ibsic(void) { return with_system_control("ibsic", 0); }
int ibsre(int on) { return with_system_control("ibsre", on); }

int iblines(int* lines) {
  if (!lines) return report(refusal(EARG, 0));
  const Reply reply = ask((Call){.name = "iblines"});
  *lines = reply.value;
  return report(reply);
}

int ibeos(int eos) { return with_value("ibeos", eos); }
int ibeot(int on) { return with_value("ibeot", on); }
int ibpad(int pad) { return with_value("ibpad", pad); }
int ibrsv(int status_byte) { return with_value("ibrsv", status_byte); }
int ibsad(int sad) { return with_value("ibsad", sad == ALSO_NO_SAD ? NO_SAD : sad); }
int ibtmo(int code) { return with_value("ibtmo", code); }

int ibpoke(int mask) {
  (void)mask;
  return 0;
}

int dvclr(int padsad) { return with_value("dvclr", padsad); }
int dvtrg(int padsad) { return with_value("dvtrg", padsad); }
int dvwrt(int padsad, const void* data, unsigned int count) { return sending("dvwrt", padsad, data, count); }
int dvrsp(int padsad, char* status_byte) { return asking_for_byte("dvrsp", padsad, status_byte); }

int dvrd(int padsad, void* buffer, unsigned int count) {
  return report(
      ask((Call){.name = "dvrd", .first = padsad, .second = read_count(count), .buffer = buffer, .capacity = count}));
}
