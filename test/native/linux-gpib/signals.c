// The library is linked with --wrap=recv, so that a signal can end the wait for the server as it ends an ioctl.
#include <errno.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "variant.h"

/// Which signal it was is not known, so the call restarts only if every handler that could have run asks for that.
Signal effect_of_signal(void) {
  sigset_t blocked;
  pthread_sigmask(SIG_BLOCK, NULL, &blocked);
  for (int number = 1; number <= SIGRTMAX; number++) {
    struct sigaction action;
    const bool fault = number == SIGSEGV || number == SIGBUS || number == SIGFPE;
    if (fault || sigismember(&blocked, number) || sigaction(number, NULL, &action) != 0) continue;
    if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN && !(action.sa_flags & SA_RESTART))
      return INTERRUPTED;
  }
  return RESTARTED;
}

Signal signal_in(Reply reply) {
  return failed(reply) && reply.iberr == EDVR && reply.ibcnt == ECANCELED ? effect_of_signal() : NO_SIGNAL;
}

/// Whether the thread's call is one that a restart takes from the top, as opposed to one that just goes on.
static _Thread_local bool starts_again;

Reply forward_restarting(const Descriptor* descriptor, Call call) {
  starts_again = true;
  Reply reply = forward_call(descriptor, call);
  while (signal_in(reply) == RESTARTED) reply = forward_call(descriptor, call);
  starts_again = false;
  return reply;
}

/// Where the byte of the thread's one-byte read goes, while that is under way.
static _Thread_local char* lone_byte;

Reply forward_lone_read(const Descriptor* descriptor, Call call) {
  int state = 0;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
  lone_byte = call.buffer;
  const Reply reply = forward_call(descriptor, call);
  lone_byte = NULL;
  pthread_setcancelstate(state, NULL);
  return reply;
}

/// Ends the call, and takes the byte if the server had it by then. The reply's header may have been read already.
static void salvage(void* connection) {
  enum { HEADER = 20 };
  char rest[HEADER + 1];
  shutdown(*(int*)connection, SHUT_WR);
  const ssize_t count = recvfrom(*(int*)connection, rest, sizeof rest, MSG_WAITALL, NULL, NULL);
  if (count == 1 || count == HEADER + 1) *lone_byte = rest[count - 1];
}

static void receive_lone(int connection, void* buffer, size_t size, ssize_t* received) {
  pthread_cleanup_push(salvage, &connection);
  pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, NULL);
  *received = recvfrom(connection, buffer, size, 0, NULL, NULL);
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
  pthread_cleanup_pop(0);
}

ssize_t interruptible_recv(int connection, void* buffer, size_t size, int flags) __asm__("__wrap_recv");

/// With a time limit, however long, any handler interrupts a receive, and so does SIGSTOP.
ssize_t interruptible_recv(int connection, void* buffer, size_t size, int flags) {
  const struct timeval year = {.tv_sec = 365L * 24 * 3600};
  setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &year, sizeof year);
  ssize_t received = 0;
  if (lone_byte) receive_lone(connection, buffer, size, &received);
  if (!lone_byte) received = recvfrom(connection, buffer, size, flags, NULL, NULL);
  if (received < 0 && errno == EINTR) errno = starts_again || effect_of_signal() == INTERRUPTED ? ECANCELED : EINTR;
  return received;
}
