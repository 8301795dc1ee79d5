// A board's descriptors, from `ibfind` to `ibonl 0`.
#pragma once

#include <optional>

#include "descriptor.h"
#include "job.h"

namespace gpib {

class Connection {
 public:
  /// How long the wait thread blocks at a time. Nothing can wake it, so this bounds closing too.
  static constexpr int kWaitStep = stepAbove(100);

  Connection() = default;
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  /// No call may be under way.
  ~Connection();

  /// Sends nothing on the bus.
  Opening open(const Location& location);

  /// Null unless the board is open.
  Descriptor* forIo() { return io_ ? &*io_ : nullptr; }
  /// Null if the library has no second descriptor with a timeout of its own.
  Descriptor* forWaiting() { return waiting_ ? &*waiting_ : nullptr; }

 private:
  Reply find(const Library& library, const Location& location);
  Reply borrowIndex(const Library& library, int index);
  void findSecond(Descriptor& first, const std::string& name);

  std::optional<Library> library_;
  std::optional<Descriptor> io_, waiting_;
  bool borrowed_ = false;
};

/// In the form of `Outcome::address`.
int addressOf(Descriptor& descriptor);

}  // namespace gpib
