/* One thread waits for SRQ with no limit while others use the same descriptor and their own, and a child process too. */
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include "gpiberr.h"

enum { WORKERS = 4, ROUNDS = 100 };

static void *wait_for_srq(void *status) {
  *(int *)status = ibwait(board, SRQI);
  return NULL;
}

/* Gives how often the thread's status variables were not its own. */
static long churn(long code) {
  long wrong = 0;
  int round, own = ibfind("gpib0");
  ibtmo(own, (int)code);
  for (round = 0; round < ROUNDS; round++) {
    wrong += (ibtmo(own, (int)code) & ERR) || ThreadIberr() != code;
    wrong += ibcmd(board, "????", code) != ThreadIbsta() || ThreadIbcntl() != code;
    wrong += !(ibpad(board, 99) & ERR) || ThreadIberr() != EARG;
  }
  ibonl(own, 0);
  return wrong;
}

static void *work(void *code) { return (void *)churn((long)code); }

int main(void) {
  pthread_t waiter, workers[WORKERS];
  long index, wrong = 0;
  int status = 0, child_status = -1;
  pid_t child;
  take_charge();
  child = fork();
  if (child == 0) _exit(churn(1) != 0);
  pthread_create(&waiter, NULL, wait_for_srq, &status);
  for (index = 0; index < WORKERS; index++) pthread_create(&workers[index], NULL, work, (void *)(index + 1));
  for (index = 0; index < WORKERS; index++) {
    void *count;
    pthread_join(workers[index], &count);
    wrong += (long)count;
  }
  waitpid(child, &child_status, 0);
  printf("%ld wrong, child ended with %d\n", wrong, child_status);

  ibcmd(board, "?@6", 3);
  ibwrt(board, "*SRE 16;*IDN?\n", 14);
  pthread_join(waiter, NULL);
  printf("%s\n", status & SRQI ? "SRQ" : "no SRQ");
  ibonl(board, 0);
  return 0;
}
