// What linux-gpib has and NI-488.2 has not, or has otherwise.
#include <stddef.h>

#include "../gpib/ib.h"
#include "calls.h"

static Ending ending_of(int mode) { return mode >= NULLend && mode <= NLend ? (Ending)mode : END_UNKNOWN; }

void Send(int board, Addr4882_t address, const void* data, long count, int mode) {
  send_message(board, on_address((Call){.name = "SendList"}, &address), data, count, ending_of(mode));
}

void SendList(int board, const Addr4882_t* list, const void* data, long count, int mode) {
  send_message(board, on_list((Call){.name = "SendList"}, list), data, count, ending_of(mode));
}

void SendDataBytes(int board, const void* data, long count, int mode) {
  send_message(board, (Call){.name = "SendDataBytes"}, data, count, ending_of(mode));
}

int ibfind(const char* name) { return opened(client_find(name, TAKING_CHARGE)); }
int ibrdf(int ud, const char* path) { return read_to_file(ud, path, "ab"); }

void AllSPoll(int board, const Addr4882_t* list, short* status_bytes) { AllSpoll(board, list, status_bytes); }
int ibevent(int ud, short* event) { return asking_short(ud, event, (Call){.name = "ibevent"}); }
int ibspb(int ud, short* waiting) { return asking_short(ud, waiting, (Call){.name = "ibspb"}); }

int ibrsv2(int ud, int status_byte, int new_reason) {
  return perform(ud, (Call){.name = "ibrsv2", .first = status_byte, .second = new_reason});
}

int AsyncIbsta(void) { return async_outcome().ibsta; }
int AsyncIberr(void) { return async_outcome().iberr; }
int AsyncIbcnt(void) { return async_outcome().ibcnt; }
long AsyncIbcntl(void) { return async_outcome().ibcnt; }

void ibvers(char** version) {
  static char release[] = "4.3.7";
  if (version) *version = release;
}

const char* gpib_error_string(int error) {
  static const char* const meanings[] = {
      [EDVR] = "EDVR 0: no such board or descriptor, the link failed, or the program was not started by rx-gpib run",
      [ECIC] = "ECIC 1: the board is not Controller-In-Charge",
      [ENOL] = "ENOL 2: nobody is listening",
      [EADR] = "EADR 3: the board is not addressed as the call needs",
      [EARG] = "EARG 4: a bad argument",
      [ESAC] = "ESAC 5: the board is not System Controller",
      [EABO] = "EABO 6: the transfer timed out or was aborted",
      [ENEB] = "ENEB 7: the board is missing or offline",
      [EDMA] = "EDMA 8: a DMA transfer failed",
      [EOIP] = "EOIP 10: an asynchronous transfer is under way",
      [ECAP] = "ECAP 11: the board cannot do that",
      [EFSO] = "EFSO 12: a file could not be used",
      [EBUS] = "EBUS 14: command bytes were not accepted",
      [ESTB] = "ESTB 15: a status byte was lost",
      [ESRQ] = "ESRQ 16: SRQ is stuck",
      [ECNF] = "ECNF 17: the configuration is faulty",
      [ETAB] = "ETAB 20: a table is full, or holds no requester",
  };
  const bool known = error >= 0 && (size_t)error < sizeof meanings / sizeof *meanings && meanings[error];
  return known ? meanings[error] : "an unknown error";
}

/// libgpib exports this for gpib_config, which sets up the kernel's boards. There are none here, so it fails.
int parse_gpib_conf(void) {
  publish(refusal(ECAP, 0));
  return -1;
}
