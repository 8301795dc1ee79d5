// Carries out jobs on the I/O descriptor, and hides where a library departs from the manual.
#pragma once

#include <atomic>

#include "descriptor.h"
#include "habits.h"
#include "job.h"
#include "transfer.h"
#include "watch.h"

namespace gpib {

class Runner {
 public:
  Runner(Descriptor& descriptor, Watch& watch, const std::atomic<bool>& aborted, int address);

  Outcome run(const Job& job);

 private:
  Reply perform(const Call& call, const uint8_t* bytes, Transfer& transfer, Outcome& outcome);
  Reply command(Transfer& transfer, const uint8_t* bytes, size_t count);
  Reply checkAddressed(Op op);
  void conclude(const Reply& reply, Outcome& outcome);
  Reply setting(const Library::Setting& which, int value, int& previous, int remembered = 0);
  Reply remoteEnable(int value, int& previous);
  Reply systemControl(int value, int& previous);
  Reply requestService(int value, int& previous);
  Reply localPoll(int value, int& previous);
  Reply findListener(int pad, int sad, int& found);
  Reply reset();

  Descriptor& io_;
  const Library& library_;
  Watch& watch_;
  const std::atomic<bool>& aborted_;
  int address_;
  Habits habits_;
  /// The last job was a read by the board in charge, so the next read needs no check of the addressing.
  bool listening_ = false;
  /// An SPD failed, so a talker would send its status byte in place of a reply. The next command bytes begin with
  /// another.
  bool pollOpen_ = false;
  /// What linux-gpib cannot be asked for.
  int ren_ = 0, pollResponse_ = 0, statusByte_ = 0;
  bool localPollMode_ = false;
};

}  // namespace gpib
