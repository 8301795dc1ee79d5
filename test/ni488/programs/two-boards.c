/* A program for linux-gpib: it finds the boards by index, and has the one play an instrument for the other. */
#include <gpib/ib.h>
#include <stdio.h>
#include <stdlib.h>

static void check(const char* what) {
  if (!(ibsta & ERR)) return;
  printf("%s failed: %s\n", what, gpib_error_string(iberr));
  exit(10);
}

int main(void) {
  int controller = -1, player = -1, pad = 0, device;
  char heard[10] = "", first[10] = "", second[10] = "", byte;
  Addr4882_t list[] = {NOADDR, NOADDR};
  ibfind("gpib0");
  check("ibfind");
  for (int index = 0; index < GPIB_MAX_NUM_BOARDS; index++) {
    int system_controller;
    if (ibask(index, IbaSC, &system_controller) & ERR) continue;
    ibask(index, IbaPAD, &pad);
    printf("gpib%d: address %d, System Controller %d\n", index, pad, system_controller);
    *(system_controller ? &controller : &player) = index;
  }
  ibsad(player, MSA(2));
  list[0] = MakeAddr(pad, MSA(2));
  /* Without BIN the EOS byte is compared without bit 7. */
  device = ibdev(controller, pad, MSA(2), T10s, 1, REOS | 'o' | 0x80);

  ibrda(player, heard, sizeof heard - 1);
  ibwrt(device, "ping", 4);
  check("ibwrt");
  ibwait(player, CMPL | TIMO);
  printf("the device got \"%s\", %d bytes\n", heard, AsyncIbcnt());

  ibwrta(player, "pong", 4);
  ibrd(device, first, sizeof first - 1);
  ibrd(device, second, sizeof second - 1);
  ibwait(player, CMPL | TIMO);
  printf("the controller got \"%s\" and \"%s\"\n", first, second);

  ibconfig(controller, IbcAUTOPOLL, 1);
  check("ibconfig");
  ibrsv(player, 0x43);
  printf("RQS %d, ", !!(ibwait(device, RQS | TIMO) & RQS));
  ibrsp(device, &byte);
  printf("status %#x\n", byte);

  ibist(player, 1);
  ibppc(device, PPE_byte(4, 1));
  ibrpp(controller, &byte);
  printf("parallel poll %#x\n", byte);

  SetRWLS(controller, list);
  printf("lockout %d, ", !!(ibwait(player, LOK | TIMO) & LOK));
  ibsre(controller, 0);
  printf("then %d\n", !!(ibwait(player, 0) & LOK));
  return 0;
}
