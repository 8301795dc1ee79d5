/* Serves a request with the 488.2 routines (page 4-3), by descriptor and by board number. */
#include "gpiberr.h"
#include "ni4882.h"

int main(void) {
  short asserted, status;
  take_charge();
  ni4882_TestSRQ(board, &asserted);
  printf("test %d\n", asserted);
  ibcmd(board, "?@6", 3);
  ibwrt(board, "*SRE 16;*IDN?\n", 14);
  ni4882_WaitSRQ(board, &asserted);
  printf("wait %d\n", asserted);
  ni4882_TestSRQ(0, &asserted);
  printf("test %d\n", asserted);
  ni4882_ReadStatusByte(0, MakeAddr(22, NO_SAD), &status);
  check("ni4882_ReadStatusByte");
  printf("status %#x\n", status);

  ibtmo(board, T30ms);
  ni4882_WaitSRQ(board, &asserted);
  printf("wait %d, TIMO %d, ERR %d\n", asserted, !!(ibsta & TIMO), !!(ibsta & ERR));
  ni4882_ReadStatusByte(board, 7, &status);
  printf("nobody: iberr %d, TIMO %d\n", iberr, !!(ibsta & TIMO));
  ni4882_ReadStatusByte(board, NOADDR, &status);
  printf("no address: iberr %d\n", iberr);
  ibonl(board, 0);
  return 0;
}
