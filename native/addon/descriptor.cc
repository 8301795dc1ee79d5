#include "descriptor.h"

#include <cerrno>
#include <utility>

namespace gpib {

Reply Descriptor::replyWith(int status) {
  // The driver of an unplugged USB adapter hands back -ENODEV where the status word belongs.
  constexpr int kUnplugged = -ENODEV & (sta::kSpoll | sta::kLevels | sta::kEvents);
  Reply reply{status & 0xffff, library_.threadIberr(), library_.threadIbcnt()};
  reply.counted = std::exchange(count_, reply.count) != reply.count;
  if (library_.isLinuxGpib() && (status & kUnplugged) == kUnplugged) reply = failure(err::kDriver, ENODEV);
  status_ = reply.status;
  return reply;
}

Reply Descriptor::set(const Library::Setting& setting, int value) {
  return setting.function != nullptr ? call(setting.function, value) : configure(setting.option, value);
}

int Descriptor::ask(int option) {
  int value = 0;
  return call(library_.ibask, option, &value).failed() ? kUnknown : value;
}

Reply Descriptor::lines(int& word) {
  short lines = 0;
  const Reply reply = call(library_.iblines, &lines);
  word = reply.failed() ? kUnknown : static_cast<unsigned short>(lines);
  return reply;
}

bool Descriptor::nobodyListens() {
  int word = kUnknown;
  lines(word);
  return levelOf(word, line::kNdac) == 0 && levelOf(word, line::kNrfd) == 0;
}

size_t Descriptor::movedBy(const Reply& reply, size_t most) const {
  // With EDVR the count is the system's error number, and a call that was refused may have left an old one.
  const bool refused = reply.failed() && reply.error != err::kAborted && !reply.counted;
  if (refused || reply.failedWith(err::kDriver)) return 0;
  const int count = library_.shortCounts ? reply.count & kLargestShortCount : std::max(reply.count, 0);
  return std::min(static_cast<size_t>(count), most);
}

Reply Descriptor::change(const Library::Setting& setting, int& present, int value) {
  if (present == value) return {};
  const Reply reply = set(setting, value);
  present = reply.failed() ? kUnknown : value;
  return reply;
}

bool Descriptor::isLostAfter(const Reply& reply) {
  if (!reply.failed()) return false;
  switch (reply.error) {
    case err::kNoBoard:
    case err::kBadHandle:
    case err::kReset:
    case err::kPowerLost:
      return true;
    case err::kDriver:
      return (library_.isLinuxGpib() && reply.count == ENODEV) || wait(0).failed();
    default:
      return false;
  }
}

}  // namespace gpib
