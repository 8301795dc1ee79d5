/* Waits for the instrument at 22 to request service, and polls it by hand (page 4-3). */
#include "gpiberr.h"

int main(void) {
  static char open_poll[] = {UNL, 0x20, SPE, 0x40 + 22}, close_poll[] = {SPD, UNT};
  char status;
  take_charge();
  ibcmd(board, "?@6", 3);
  ibwrt(board, "*SRE 16;*IDN?\n", 14);
  ibwait(board, SRQI | TIMO);
  check("ibwait");
  printf("%s\n", ibsta & SRQI ? "SRQ" : "no SRQ");

  ibcmd(board, open_poll, sizeof open_poll);
  ibrd(board, &status, 1);
  check("ibrd");
  ibcmd(board, close_poll, sizeof close_poll);
  printf("status %#x\n", status);

  ibtmo(board, T10ms);
  ibwait(board, SRQI | TIMO);
  check("ibwait");
  printf("%s\n", (ibsta & (SRQI | TIMO)) == TIMO ? "no SRQ" : "SRQ");
  ibonl(board, 0);
  return 0;
}
