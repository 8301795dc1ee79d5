// The library is linked with --wrap=recv, so that a signal can end the wait for the server as it ends an ioctl.
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/socket.h>

#include "variant.h"

/// Which signal it was is not known, so the call restarts only if every handler asks for that.
Signal effect_of_signal(void) {
  for (int number = 1; number <= SIGRTMAX; number++) {
    struct sigaction action;
    const bool fault = number == SIGSEGV || number == SIGBUS || number == SIGFPE;
    if (fault || sigaction(number, NULL, &action) != 0) continue;
    if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN && !(action.sa_flags & SA_RESTART))
      return INTERRUPTED;
  }
  return RESTARTED;
}

Signal signal_in(Reply reply) {
  return failed(reply) && reply.iberr == EDVR && reply.ibcnt == ECANCELED ? effect_of_signal() : NO_SIGNAL;
}

ssize_t interruptible_recv(int connection, void* buffer, size_t size, int flags) __asm__("__wrap_recv");

ssize_t interruptible_recv(int connection, void* buffer, size_t size, int flags) {
  struct pollfd readable = {.fd = connection, .events = POLLIN};
  if (poll(&readable, 1, -1) >= 0) return recvfrom(connection, buffer, size, flags, NULL, NULL);
  errno = ECANCELED;
  return -1;
}
