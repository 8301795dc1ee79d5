/* Has ibnotify serve two requests, and then serves a third itself. */
#include <semaphore.h>
#include <stdio.h>

#include "ni4882.h"

static int serve(int ud, unsigned long status, unsigned long error, unsigned long count, void* served) {
  char byte, reply[100];
  (void)error, (void)count;
  if (!(status & RQS)) return 0;
  ibrsp(ud, &byte);
  ibrd(ud, reply, sizeof reply);
  printf("status %#x: %.*s", byte, ThreadIbcnt(), reply);
  sem_post(served);
  return RQS;
}

int main(void) {
  const int meter = ibdev(0, 22, NO_SAD, T10s, 1, 0);
  char byte;
  sem_t served;
  sem_init(&served, 0, 0);
  ibnotify(meter, SRQI, serve, &served);
  printf("wrong mask: %d\n", ThreadIberr());
  ibnotify(meter, RQS, serve, &served);
  for (int round = 0; round < 2; round++) {
    ibwrt(meter, "*SRE 16;*IDN?", 13);
    sem_wait(&served);
  }
  ibnotify(meter, 0, NULL, NULL);
  ibwrt(meter, "*IDN?", 5);
  ibwait(meter, RQS | TIMO);
  ibrsp(meter, &byte);
  printf("left for the program: %#x\n", byte);
  return 0;
}
