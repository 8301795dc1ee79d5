#include "background.h"

namespace gpib {

namespace {

/// Lies in the buffer until a byte replaces it. It begins no text.
constexpr uint8_t kNoByte = 0xfe;
constexpr size_t kMarkedStart = 256;
/// Between costly looks: the least, and the most.
constexpr Milliseconds kSoon = 2, kSeldom = 40;

/// The result of a finished transfer. NI reports it with the first CMPL or to a wait for CMPL; linux-gpib, to the
/// latter.
Reply resultOf(Descriptor& io, const Reply& seen, bool waitedForIt) {
  const Library& library = io.library();
  Reply reply = waitedForIt ? seen : io.wait(sta::kCmpl);
  if (seen.failed()) return seen;
  if (!library.isLinuxGpib()) {
    reply.status |= seen.status & sta::kEnd;
    if (reply.count == 0 && seen.counted) reply.count = seen.count;
  } else if (library.asyncIbsta != nullptr && !reply.failed()) {
    // The kernel shows CMPL a moment before the library notes END.
    reply.status |= library.asyncIbsta() & sta::kEnd;
  }
  return reply;
}

Ending stop(Descriptor& io, const Reply& seen) {
  Reply reply = io.call(io.library().ibstop);
  if (seen.failed() && !seen.has(sta::kTimo)) reply = seen;
  return {reply, !reply.failed() || reply.error == err::kAborted};
}

}  // namespace

Marks::Marks(uint8_t* place, size_t size, bool blocks) : place_(place), size_(size) {
  std::fill_n(place, std::min(size, kMarkedStart), kNoByte);
  for (size_t at = kKernelBlock; blocks && at < size; at += kKernelBlock) place[at] = kNoByte;
}

bool Marks::advanced() {
  const size_t before = next_;
  while (next_ < size_ && place_[next_] != kNoByte) next_ += kKernelBlock;
  return next_ != before;
}

size_t Marks::filled() const {
  size_t length = std::min(size_, kMarkedStart);
  while (length > 0 && place_[length - 1] == kNoByte) length--;
  return length;
}

Ending awaitEnd(Descriptor& io, Watch& watch, const Reply& started, Patience patience, Marks* marks) {
  if (started.failed()) return {started};
  const bool costly = io.traits().costly;
  // CIC ends this wait at once, and CMPL makes it fetch the result if there is one, which saves a call.
  const int mask = costly && started.has(sta::kCic) ? sta::kCmpl | sta::kCic | sta::kTimo : 0;
  const Milliseconds start = now();
  Milliseconds gap = marks != nullptr ? kSeldom : kSoon, lookAt = start + gap;
  Reply seen = started;
  bool looked = false;
  while (!seen.has(sta::kCmpl) && !seen.failed()) {
    const Milliseconds time = now();
    if (patience.aborted != nullptr && *patience.aborted) patience.until = std::min(patience.until, time);
    const Milliseconds left = patience.until + patience.grace - time;
    if (left <= 0) break;
    platform::nap(std::min(pauseAfter(time - start), left));
    const bool arrived = costly && marks != nullptr && marks->advanced();
    if (costly && !arrived && now() < lookAt) continue;
    seen = watch.peek(io, mask);
    looked = true;
    gap = arrived ? kSoon : std::min(8 * gap, kSeldom);
    lookAt = now() + gap;
  }
  return seen.has(sta::kCmpl) ? Ending{resultOf(io, seen, looked && mask != 0)} : stop(io, seen);
}

}  // namespace gpib
