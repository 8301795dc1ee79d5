/* Makes the calls that standard input names, each on a thread of its own, for test/ni488/calls.ts.
 *
 *   in:   id name ud first second xDATA
 *   out:  id ibsta iberr ibcnt value DATA
 *
 * Data is in hexadecimal. The value of ibstop is the first byte of ibrda's buffer. Beside the library's functions
 * there are `signal ID RESTART` and `cancel ID`, which act on the thread of an earlier call. A routine's
 * list has a primary address in each byte of the data, and its array of results comes back with a byte for each. */
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "ni4882.h"

void ibvers(char** version) __attribute__((weak));
int ibevent(int ud, short* event);
int ibrsv2(int ud, int status_byte, int new_reason);
int ibspb(int ud, short* waiting);

enum { MAX_CALLS = 1024, BUFFER_SIZE = 65536 };

typedef struct {
  int id, ud, first, second;
  char name[16];
  char data[256];
  long length;
} Call;

static Call calls[MAX_CALLS];
static pthread_t threads[MAX_CALLS];
static char async_buffer[BUFFER_SIZE];
/* A call that follows an answer comes after that answer's thread. The pipes hide this from ThreadSanitizer. */
static pthread_mutex_t answering = PTHREAD_MUTEX_INITIALIZER;

#define IS(function) (strcmp(call->name, #function) == 0)
#define PLAIN(function) \
  if (IS(function)) function(call->ud)
#define VALUE(function) \
  if (IS(function)) function(call->ud, call->first)
#define SENDS(function) \
  if (IS(function)) function(call->ud, call->data, call->first ? call->first : call->length)

static void ignore(int number) { (void)number; }

static void interrupt(int id, int restart) {
  struct sigaction action;
  memset(&action, 0, sizeof action);
  action.sa_handler = ignore;
  action.sa_flags = restart ? SA_RESTART : 0;
  sigaction(SIGUSR1, &action, NULL);
  pthread_kill(threads[id], SIGUSR1);
}

#define LISTED(routine) \
  if (IS(routine)) routine(call->ud, list)

/* The calls that the variant has not. Gives how many bytes of the buffer are its results, or -1 for ibcnt of them. */
static long make_other(const Call* call, char* buffer, int* value, short* word, char* byte) {
#ifdef VARIANT
  return (void)call, (void)buffer, (void)value, (void)word, (void)byte, 0;
#else
  Addr4882_t list[sizeof call->data + 1];
  short results[sizeof call->data] = {0};
  long count = 0;
  for (long index = 0; index <= call->length; index++) list[index] = index < call->length ? call->data[index] : NOADDR;
  PLAIN(ibclr);
  PLAIN(ibpct);
  PLAIN(ibtrg);
  PLAIN(SendIFC);
  PLAIN(SendLLO);
  VALUE(ibdma);
  VALUE(DevClear);
  VALUE(PassControl);
  VALUE(ReceiveSetup);
  VALUE(Trigger);
  LISTED(DevClearList);
  LISTED(EnableLocal);
  LISTED(EnableRemote);
  LISTED(PPollUnconfig);
  LISTED(ResetSys);
  LISTED(SendSetup);
  LISTED(SetRWLS);
  LISTED(TriggerList);
  SENDS(SendCmds);
  if (IS(ibdev)) *value = ibdev(call->ud, call->first, call->second, T10s, 1, 0);
  if (IS(ibbna)) ibbna(call->ud, call->data);
  if (IS(ibevent)) ibevent(call->ud, word);
  if (IS(iblck)) iblck(call->ud, 1, 0, NULL);
  if (IS(ibrdf)) ibrdf(call->ud, call->data);
  if (IS(ibrsp)) ibrsp(call->ud, byte);
  if (IS(ibrsv2)) ibrsv2(call->ud, call->first, call->second);
  if (IS(ibspb)) ibspb(call->ud, word);
  if (IS(ibwrtf)) ibwrtf(call->ud, call->data);
  if (IS(AllSpoll)) AllSpoll(call->ud, list, results), count = call->length;
  if (IS(FindLstn)) FindLstn(call->ud, list, results, call->first), count = ThreadIbcnt();
  if (IS(FindRQS)) FindRQS(call->ud, list, word);
  if (IS(PPoll)) PPoll(call->ud, word);
  if (IS(PPollConfig)) PPollConfig(call->ud, list[0], call->first, call->second);
  if (IS(ReadStatusByte)) ReadStatusByte(call->ud, call->first, word);
  if (IS(Send)) Send(call->ud, call->first, call->data, call->length, call->second);
  if (IS(SendDataBytes)) SendDataBytes(call->ud, call->data, call->length, call->first);
  if (IS(SendList)) SendList(call->ud, list, "*IDN?", 5, call->first);
  if (IS(TestSRQ)) TestSRQ(call->ud, word);
  if (IS(TestSys)) TestSys(call->ud, list, results), count = call->length;
  if (IS(WaitSRQ)) WaitSRQ(call->ud, word);
  for (long index = 0; index < count; index++) buffer[index] = (char)results[index];
  if (IS(Receive)) Receive(call->ud, list[0], buffer, call->first, call->second), count = -1;
  if (IS(RcvRespMsg)) RcvRespMsg(call->ud, buffer, call->first, call->second), count = -1;
  return count;
#endif
}

static void* make(void* argument) {
  const Call* call = argument;
  const char* data = "";
  char buffer[BUFFER_SIZE], *version = "", byte = 0;
  short word = 0;
  int value = 0;
  PLAIN(ibloc);
  PLAIN(ibsic);
  PLAIN(ibstop);
  VALUE(ibcac);
  VALUE(ibeos);
  VALUE(ibeot);
  VALUE(ibgts);
  VALUE(ibist);
  VALUE(ibonl);
  VALUE(ibpad);
  VALUE(ibppc);
  VALUE(ibrsc);
  VALUE(ibrsv);
  VALUE(ibsad);
  VALUE(ibsre);
  VALUE(ibtmo);
  VALUE(ibwait);
  SENDS(ibcmd);
  SENDS(ibcmda);
  SENDS(ibwrt);
  SENDS(ibwrta);
  if (IS(ibfind)) value = ibfind(call->data);
  if (IS(ibrd)) ibrd(call->ud, call->second ? NULL : buffer, call->first);
  if (IS(ibrda)) ibrda(call->ud, async_buffer, call->first);
  if (IS(ibask)) ibask(call->ud, call->first, &value);
  if (IS(ibconfig)) ibconfig(call->ud, call->first, call->second);
  if (IS(iblines)) iblines(call->ud, call->first ? NULL : &word);
  if (IS(ibln)) ibln(call->ud, call->first, call->second, &word);
  if (IS(ibrpp)) ibrpp(call->ud, &byte);
  if (IS(ibvers) && ibvers) ibvers(&version);
  if (IS(ibstop)) byte = async_buffer[0];
  if (IS(signal)) interrupt(call->ud, call->first);
  if (IS(cancel)) pthread_cancel(threads[call->ud]);
  const long results = make_other(call, buffer, &value, &word, &byte);

  long length = (ThreadIbsta() & ERR) && ThreadIberr() == EDVR ? 0 : ThreadIbcntl();
  if (results > 0) length = results;
  if (IS(ibrd) || results)
    data = buffer;
  else if (IS(ibwait) || IS(ibstop))
    data = async_buffer;
  else
    length = (long)strlen(data = version);
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
  pthread_mutex_lock(&answering);
  printf("%d %d %d %d %d ", call->id, ThreadIbsta(), ThreadIberr(), ThreadIbcnt(),
         value | (unsigned short)word | (unsigned char)byte);
  for (long index = 0; index < length; index++) printf("%02x", (unsigned char)data[index]);
  printf("\n");
  fflush(stdout);
  pthread_mutex_unlock(&answering);
  return NULL;
}

int main(void) {
  const struct rlimit no_core_file = {0, 0};
  char hex[2 * sizeof calls->data];
  setrlimit(RLIMIT_CORE, &no_core_file);
  for (Call* call = calls; call < calls + MAX_CALLS; call++) {
    if (scanf("%d %15s %d %d %d %511s", &call->id, call->name, &call->ud, &call->first, &call->second, hex) != 6) break;
    while (sscanf(hex + 1 + 2 * call->length, "%2hhx", (unsigned char*)call->data + call->length) == 1) call->length++;
    pthread_mutex_lock(&answering);
    pthread_create(&threads[call->id], NULL, make, call);
    pthread_mutex_unlock(&answering);
  }
  _exit(0);
}
