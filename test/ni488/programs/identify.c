/* Asks the instrument at address 22 who it is. It is old C: no prototypes, no const, an int for a count. */
#include "gpiberr.h"

extern int ibsta;

ask(command, length, reply)
char *command;
int length;
char *reply;
{
  ibcmd(board, "?@6", 3);
  check("ibcmd");
  ibwrt(board, command, length);
  check("ibwrt");
  ibcmd(board, "? V", 3);
  ibrd(board, reply, 99);
  check("ibrd");
  ibtmo(board, T3s); /* leaves the count alone */
  reply[ibcntl] = '\0';
}

main() {
  char reply[100];
  take_charge();
  ask("*IDN?\n", 6, reply);
  printf("%s", reply);
  ibonl(board, 0);
  check("ibonl");
  return 0;
}
