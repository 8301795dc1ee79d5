// A board's descriptors, from `ibfind` to `ibonl 0`.
#pragma once

#include <optional>

#include "descriptor.h"
#include "job.h"

namespace gpib {

class Connection {
 public:
  Connection() = default;
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  /// No call may be under way.
  ~Connection();

  /// Sends nothing on the bus.
  Opening open(const Location& location);

  /// Null unless the board is open.
  Descriptor* forIo() { return io_ ? &*io_ : nullptr; }
  /// Null unless a thread can sleep in `ibwait` beside the I/O, on a descriptor with a timeout of its own. That timeout
  /// is `kBriefStep`. Nothing can wake the thread, so this bounds closing too.
  Descriptor* forWaiting() { return waits_ && second_ ? &*second_ : nullptr; }

 private:
  Reply find(const Library& library, const Location& location);
  Reply borrowIndex(const Library& library, int index);
  void findSecond(Descriptor& first, const std::string& name);
  void examine(Descriptor& io);

  std::optional<Library> library_;
  std::optional<Descriptor> io_, second_;
  bool borrowed_ = false, waits_ = false;
};

/// In the form of `Outcome::address`.
int addressOf(Descriptor& descriptor);

}  // namespace gpib
