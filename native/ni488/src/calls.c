#include "calls.h"

#include "../gpib_constants.h"

enum { NO_ADDRESS = 0xffff };

int opened(Reply reply) { return publish(reply) & ERR ? -1 : reply.value; }

static Reply asking(int ud, const void* output, Call call) { return output ? client_call(ud, call) : refusal(EARG, 0); }

int asking_int(int ud, int* output, Call call) {
  const Reply reply = asking(ud, output, call);
  if (output) *output = reply.value;
  return publish(reply);
}

int asking_short(int ud, short* output, Call call) {
  const Reply reply = asking(ud, output, call);
  if (output) *output = (short)reply.value;
  return publish(reply);
}

int asking_char(int ud, char* output, Call call) {
  const Reply reply = asking(ud, output, call);
  if (output) *output = (char)reply.value;
  return publish(reply);
}

Call on_list(Call call, const void* list) {
  const uint16_t* addresses = call.addresses = list;
  while (list && call.address_count <= MAX_ADDRESSES && addresses[call.address_count] != NO_ADDRESS)
    call.address_count++;
  return call;
}

Call on_address(Call call, const void* address) {
  call.addresses = address;
  call.address_count = *(const uint16_t*)address != NO_ADDRESS;
  return call;
}

void send_message(int board, Call call, const void* data, long count, Ending ending) {
  call.first = (int)ending;
  call.second = call.address_count;
  call.data = data;
  call.length = count;
  perform(board, call);
}
