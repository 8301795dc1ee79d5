#include "connection.h"

#include <cerrno>
#include <mutex>
#include <set>
#include <utility>

#include "probes.h"

namespace gpib {

namespace {

constexpr int kLinuxGpibBoards = 16;

/// linux-gpib does not lock its table of descriptors.
struct Table {
  std::mutex mutex;
  /// A board's index serves as a descriptor, but there is only one of it in a process.
  std::set<std::pair<void*, int>> borrowed;
};

/// Never destroyed, because a board's thread may run on while the process exits.
Table& table() {
  static auto* const instance = new Table;
  return *instance;
}

/// linux-gpib 4.3.7 says EARG, and 4.3.6 says EDVR with no reason.
bool isUnknownName(const Reply& reply) {
  return reply.error == err::kArgument || (reply.error == err::kDriver && reply.count == 0);
}

}  // namespace

int addressOf(Descriptor& descriptor) {
  return std::max(descriptor.ask(option::kPad), 0) | std::max(descriptor.ask(option::kSad), 0) << 8;
}

Connection::~Connection() {
  if (!io_) return;
  const Library& library = io_->library();
  const std::lock_guard lock(table().mutex);
  if (second_) second_->call(library.ibonl, 0);
  if (borrowed_) {
    table().borrowed.erase({library.handle, io_->number()});
  } else {
    io_->call(library.ibonl, 0);
  }
}

Opening Connection::open(const Location& location) {
  Opening opening;
  library_ = Library::load(location.library, opening.problem);
  if (!library_) return opening;
  opening.version = library_->version;
  if (location.names.empty()) return opening;

  const Reply found = find(*library_, location);
  if (library_->isLinuxGpib()) platform::keepDeviceFilesPrivate();
  Descriptor* io = forIo();
  if (io == nullptr) {
    opening.error = found.error;
    opening.systemError = found.count;
    return opening;
  }
  // The library's own polls would take status bytes away, and re-address the bus between two calls.
  io->configure(option::kAutopoll, 0);
  opening.autopolling = io->ask(option::kAutopoll) > 0;
  opening.address = addressOf(*io);
  examine(*io);
  opening.polled = forWaiting() == nullptr;
  opening.costly = io->traits().costly;
  opening.controllerOnly = io->traits().controllerOnly;
  const Reply lines = io->lines(opening.lines);
  if (io->isLostAfter(lines)) {
    opening.error = lines.error;
    opening.systemError = lines.count;
  }
  return opening;
}

void Connection::examine(Descriptor& io) {
  Traits traits{waitSpins(io), isControllerOnly(io)};
  if (traits.costly && second_ && !second_->useEos(0).failed()) traits.brief = second_->number();
  io.learn(traits);
  waits_ = second_ && !traits.costly && allowsTwoWaits(io, *second_);
}

Reply Connection::find(const Library& library, const Location& location) {
  const std::lock_guard lock(table().mutex);
  for (const std::string& name : location.names) {
    const int number = library.ibfind(name.c_str());
    if (number >= 0) {
      findSecond(io_.emplace(library, number), name);
      return {};
    }
    const Reply refusal = failure(library.threadIberr(), library.threadIbcnt());
    if (!library.isLinuxGpib() || !isUnknownName(refusal)) return refusal;
  }
  return borrowIndex(library, location.index);
}

void Connection::findSecond(Descriptor& first, const std::string& name) {
  const Library& library = first.library();
  const int number = library.ibfind(name.c_str());
  if (number < 0 || number == first.number()) return;
  Descriptor second(library, number);
  second.useTimeout(kBriefStep);
  first.useTimeout(kBriefStep + 1);
  if (second.ask(option::kTimeout) == kBriefStep) {
    second_.emplace(second);
  } else {
    second.call(library.ibonl, 0);
  }
}

Reply Connection::borrowIndex(const Library& library, int index) {
  if (index >= kLinuxGpibBoards) return failure(err::kNoBoard);
  if (table().borrowed.count({library.handle, index}) != 0) return failure(err::kDriver, EBUSY);
  Descriptor descriptor(library, index);
  int pad = 0;
  const Reply probe = descriptor.call(library.ibask, option::kPad, &pad);
  if (probe.failed()) return isUnknownName(probe) ? failure(err::kNoBoard) : probe;
  table().borrowed.insert({library.handle, index});
  borrowed_ = true;
  io_.emplace(descriptor);
  return {};
}

}  // namespace gpib
