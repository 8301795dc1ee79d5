#include "../ni4882.h"

#include <stdatomic.h>
#include <stdio.h>

#include "client.h"
#include "status.h"

/// The descriptor behind each board number, from its first use on.
static atomic_int numbered[FIRST_DESCRIPTOR];

static Reply call_board(int board, const short* output, Call call) {
  if (!output) return refusal(EARG, 0);
  if (board < 0 || board >= FIRST_DESCRIPTOR) return client_call(board, call);
  if (numbered[board] == 0) {
    char name[sizeof "gpib15"];
    (void)snprintf(name, sizeof name, "gpib%d", board);
    const Reply opened = client_open(name);
    if (opened.ibsta & ERR) return opened;
    int none = 0;
    if (!atomic_compare_exchange_strong(&numbered[board], &none, opened.value)) client_close(opened.value);
  }
  return client_call(numbered[board], call);
}

int ni4882_ReadStatusByte(int board, Addr4882_t address, short* status_byte) {
  const Reply reply = call_board(board, status_byte, (Call){.name = "spoll", .first = address});
  if (status_byte) *status_byte = (short)reply.value;
  return publish(reply);
}

int ni4882_TestSRQ(int board, short* asserted) {
  const Reply reply = call_board(board, asserted, (Call){.name = "testsrq"});
  if (asserted) *asserted = (short)reply.value;
  return publish(reply);
}

int ni4882_WaitSRQ(int board, short* asserted) {
  const Reply reply = call_board(board, asserted, (Call){.name = "waitsrq"});
  if (asserted) *asserted = (short)reply.value;
  return publish(reply);
}
