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

ssize_t interruptible_recv(int connection, void* buffer, size_t size, int flags) __asm__("__wrap_recv");

/// With a time limit, however long, any handler interrupts a receive, and so does SIGSTOP.
ssize_t interruptible_recv(int connection, void* buffer, size_t size, int flags) {
  const struct timeval year = {.tv_sec = 365L * 24 * 3600};
  setsockopt(connection, SOL_SOCKET, SO_RCVTIMEO, &year, sizeof year);
  const ssize_t received = recvfrom(connection, buffer, size, flags, NULL, NULL);
  if (received < 0 && errno == EINTR) errno = starts_again || effect_of_signal() == INTERRUPTED ? ECANCELED : EINTR;
  return received;
}
