/* The parallel poll of pages 4-4 and 4-5: a device at 3 that the controller configures, and gpib1 configuring itself. */
#include "gpiberr.h"

static void show(char *when) {
  char response;
  ibrpp(board, &response);
  check("ibrpp");
  printf("%s: %#x\n", when, response & 0xff);
}

int main(void) {
  int other = ibfind("gpib1");
  take_charge();
  show("at first");
  ibcmd(board, "?#\x05\x66", 4);
  show("DIO7 while ist is 0");
  ibppc(other, 0x6C);
  check("ibppc");
  ibist(other, 1);
  show("DIO5 while ist is 1");
  ibcmd(board, "?#\x05\x70", 4);
  show("unconfigured");
  ibonl(other, 0);
  ibonl(board, 0);
  return 0;
}
