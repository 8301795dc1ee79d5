/* An ESP-488 program, which includes ugpib.h as the manual says and is built with RX_GPIB_ESP488. */
#include <stdio.h>

#include "ugpib.h"

static void show(char *call) {
  if (ibsta & ERR) printf("%s: error %d\n", call, iberr);
  else printf("%s: %#x\n", call, ibsta);
}

int main(void) {
  char reply[64], byte;
  int lines;
  ibsic();
  show("offline");
  ibonl(1);
  ibwait(SRQI);
  show("not in charge");
  ibsic();
  show("ibsic");
  ibsre(1);
  iblines(&lines);
  printf("REN %d\n", !!(lines & BusREN));

  dvclr(22);
  dvtrg(0x6305);
  dvwrt(22, "*SRE 16;*IDN?\n", 14);
  printf("wrote %d\n", ibcnt);
  ibwait(SRQI);
  show("ibwait");
  dvrsp(22, &byte);
  printf("status %#x, count %d\n", byte, ibcnt);
  dvrd(22, reply, sizeof reply);
  printf("%.*s", ibcnt, reply);
  show("dvrd");

  dvrsp(7, &byte);
  show("nobody");
  dvclr(0x1016);
  show("bad address");
  ibtmo(T1ms);
  ibwait(SRQI);
  show("timeout");
  ibsad(0x7f);
  show("ibsad");
  ibonl(0);
  ibgts();
  show("offline");
  return 0;
}
