// The 488.2 routines on which NI-488.2 and linux-gpib agree.
#include "../ni4882.h"
#include "calls.h"

static void to_list(int board, const char* name, const Addr4882_t* list) {
  perform(board, on_list((Call){.name = name}, list));
}

static void to_device(int board, const char* name, Addr4882_t address) {
  perform(board, on_address((Call){.name = name}, &address));
}

static Call receiving(const char* name, void* buffer, long count, int termination) {
  return (Call){.name = name, .first = read_count(count), .second = termination, .buffer = buffer, .capacity = count};
}

/// A call that gives one result for each address.
static void for_each(int board, const char* name, const Addr4882_t* list, short* results) {
  Call call = on_list((Call){.name = name, .buffer = results}, list);
  call.capacity = call.address_count * (long)sizeof *results;
  perform(board, call);
}

void Receive(int board, Addr4882_t address, void* buffer, long count, int termination) {
  perform(board, on_address(receiving("Receive", buffer, count, termination), &address));
}

void RcvRespMsg(int board, void* buffer, long count, int termination) {
  perform(board, receiving("RcvRespMsg", buffer, count, termination));
}

void SendCmds(int board, const void* commands, long count) {
  perform(board, (Call){.name = "ibcmd", .data = commands, .length = count});
}

void SendIFC(int board) { with_value(board, "ibsic", 0); }
void SendLLO(int board) { with_value(board, "SendLLO", 0); }

void DevClear(int board, Addr4882_t address) { to_device(board, "DevClearList", address); }
void PassControl(int board, Addr4882_t address) { to_device(board, "PassControl", address); }
void ReceiveSetup(int board, Addr4882_t address) { to_device(board, "ReceiveSetup", address); }
void Trigger(int board, Addr4882_t address) { to_device(board, "TriggerList", address); }

void DevClearList(int board, const Addr4882_t* list) { to_list(board, "DevClearList", list); }
void EnableLocal(int board, const Addr4882_t* list) { to_list(board, "EnableLocal", list); }
void EnableRemote(int board, const Addr4882_t* list) { to_list(board, "EnableRemote", list); }
void PPollUnconfig(int board, const Addr4882_t* list) { to_list(board, "PPollUnconfig", list); }
void ResetSys(int board, const Addr4882_t* list) { to_list(board, "ResetSys", list); }
void SendSetup(int board, const Addr4882_t* list) { to_list(board, "SendSetup", list); }
void SetRWLS(int board, const Addr4882_t* list) { to_list(board, "SetRWLS", list); }
void TriggerList(int board, const Addr4882_t* list) { to_list(board, "TriggerList", list); }

void AllSpoll(int board, const Addr4882_t* list, short* status_bytes) {
  for_each(board, "AllSpoll", list, status_bytes);
}
void TestSys(int board, const Addr4882_t* list, short* results) { for_each(board, "TestSys", list, results); }

void PPoll(int board, short* response) { asking_short(board, response, (Call){.name = "ibrpp"}); }
void TestSRQ(int board, short* asserted) { asking_short(board, asserted, (Call){.name = "testsrq"}); }
void WaitSRQ(int board, short* asserted) { asking_short(board, asserted, (Call){.name = "waitsrq"}); }

void ReadStatusByte(int board, Addr4882_t address, short* status_byte) {
  asking_short(board, status_byte, on_address((Call){.name = "ReadStatusByte"}, &address));
}

void FindRQS(int board, const Addr4882_t* list, short* status_byte) {
  asking_short(board, status_byte, on_list((Call){.name = "FindRQS"}, list));
}

void PPollConfig(int board, Addr4882_t address, int line, int sense) {
  perform(board, on_address((Call){.name = "PPollConfig", .first = line, .second = sense}, &address));
}

void FindLstn(int board, const Addr4882_t* pads, Addr4882_t* found, int limit) {
  const Call call = {.name = "FindLstn", .first = limit, .buffer = found, .capacity = limit * (long)sizeof *found};
  perform(board, on_list(call, pads));
}
