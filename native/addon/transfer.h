// The calls that move bytes, within one job's time limit.
//
// A transfer that is to succeed is never cut into slices, since an adapter may lose a byte at a cut.
#pragma once

#include <atomic>

#include "descriptor.h"
#include "job.h"
#include "watch.h"

namespace gpib {

/// Each call gives its `Reply` as the manual has it, and puts what else it learns in the outcome.
class Transfer {
 public:
  Transfer(Descriptor& descriptor, Watch& watch, const std::atomic<bool>& aborted, Milliseconds timeout,
           Outcome& outcome)
      : io_(descriptor),
        library_(descriptor.library()),
        watch_(watch),
        aborted_(aborted),
        deadline_(now() + timeout),
        outcome_(outcome) {}

  Reply command(const uint8_t* bytes, size_t count);
  Reply write(const uint8_t* bytes, size_t count, bool eoi);
  Reply read(size_t count, int eos, bool polling);

  /// Gives the descriptor the shortest timeout that outlasts the job's.
  Reply allowTimeLeft() { return io_.useTimeout(stepAbove(timeLeft())); }

 private:
  /// How an asynchronous call ended.
  struct Ending {
    Reply reply;
    /// `ibstop` ended it.
    bool stopped = false;
  };

  Reply awaitTurn(int role);
  Reply readPiece(size_t size, bool polling);
  Ending readStoppably(uint8_t* place, size_t size, Milliseconds limit, int step);
  Ending await(Reply started, Milliseconds until, Milliseconds grace, bool abortable);
  Reply finish(const Reply& seen);
  [[nodiscard]] Reply explained(Reply reply) const;
  [[nodiscard]] Milliseconds timeLeft() const;

  Descriptor& io_;
  const Library& library_;
  Watch& watch_;
  const std::atomic<bool>& aborted_;
  Milliseconds deadline_;
  Outcome& outcome_;
  bool inCharge_ = true;
  unsigned clears_ = 0;
};

}  // namespace gpib
