/* Senses the control lines (page 3-12), and looks for listeners (page 3-14). */
#include "gpiberr.h"

static void show(char *when) {
  short lines;
  iblines(board, &lines);
  check("iblines");
  printf("%s:", when);
  if ((lines & ValidREN) && (lines & BusREN)) printf(" REN");
  if ((lines & ValidATN) && (lines & BusATN)) printf(" ATN");
  if ((lines & ValidSRQ) && (lines & BusSRQ)) printf(" SRQ");
  printf("\n");
}

int main(void) {
  short found;
  int pad;
  take_charge();
  show("in charge");
  ibgts(board, 0);
  show("standing by");
  ibcac(board, 1);
  ibsre(board, 0);
  show("local");
  for (pad = 1; pad <= 30; pad++) {
    ibln(board, pad, NO_SAD, &found);
    check("ibln");
    if (found) printf("listener at %d\n", pad);
  }
  ibonl(board, 0);
  return 0;
}
