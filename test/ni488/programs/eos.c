/* Ends transfers by an end-of-string byte (page 4-1), with an instrument at 22 that takes EOI for a message's end. */
#include "gpiberr.h"

static void read_piece(void) {
  char piece[64];
  ibrd(board, piece, sizeof piece);
  check("ibrd");
  printf("[%.*s] %s\n", ibcnt, piece, ibsta & END ? "END" : "more");
}

int main(void) {
  take_charge();
  ibeot(board, 0);
  ibeos(board, XEOS | BIN | '?');
  printf("previous %#x\n", iberr);
  ibcmd(board, "?@6", 3);
  ibwrt(board, "*IDN?", 5);
  check("ibwrt");

  ibeos(board, REOS | 0x80 | ',');
  printf("previous %#x\n", iberr);
  ibcmd(board, "? V", 3);
  read_piece();
  ibeos(board, REOS | BIN | 0x80 | ',');
  read_piece();
  ibonl(board, 0);
  return 0;
}
