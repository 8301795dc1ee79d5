// The calls that move bytes, within one job's time limit.
//
// A transfer that is to succeed is never cut into slices, since an adapter may lose a byte at a cut.
#pragma once

#include <atomic>

#include "background.h"
#include "descriptor.h"
#include "habits.h"
#include "job.h"
#include "watch.h"

namespace gpib {

/// Whether command bytes failed because no device is on the bus. NI's library may call that EBUS.
bool isEmptyBus(Descriptor& io, const Reply& reply);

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
  Reply read(size_t count, int eos, bool ready);

  /// Lets the transfers go the plain way where the devices are expected to be prompt.
  void expect(Promptness promptness) { expected_ = promptness; }
  [[nodiscard]] Promptness seen() const { return seen_; }

  /// Gives the descriptor the shortest timeout that outlasts the job's.
  Reply allowTimeLeft() { return io_.useTimeout(stepAbove(timeLeft())); }

 private:
  Reply awaitTurn(int role);
  bool wouldWaitForNobody();
  Reply stalledWrite(const Ending& ending, size_t count);
  Reply readStatusByte();
  Reply readPiece(size_t size, int eos, bool prompt);
  Ending readStoppably(uint8_t* place, size_t size, Milliseconds limit, bool prompt, Marks& marks);
  Reply keep(const Ending& ending, size_t size, size_t marked);
  [[nodiscard]] Reply explained(Reply reply) const;
  [[nodiscard]] Milliseconds timeLeft() const;

  Descriptor& io_;
  const Library& library_;
  Watch& watch_;
  const std::atomic<bool>& aborted_;
  Milliseconds deadline_;
  Outcome& outcome_;
  Promptness expected_, seen_;
  bool inCharge_ = true;
  unsigned clears_ = 0;
};

}  // namespace gpib
