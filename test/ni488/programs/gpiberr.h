/* The error handling that chapter 2 of the manual asks of every program. */
#include <stdio.h>
#include <stdlib.h>

#include "ugpib.h"

static int board = -1;

static void check(char *what) {
  if (!(ibsta & ERR)) return;
  printf("%s failed: iberr %d, ibcntl %ld\n", what, iberr, ibcntl);
  ibonl(board, 0);
  exit(10);
}

static void take_charge(void) {
  board = ibfind("gpib0");
  check("ibfind");
  ibsic(board);
  check("ibsic");
  ibsre(board, 1);
  check("ibsre");
}
