#include "transfer.h"

#include <cerrno>

namespace gpib {

namespace {

/// No call gets less from the library, however short the job's limit: an adapter needs time to answer at all.
constexpr Milliseconds kShortestLimit = 30;
/// Time for a ready talker's first byte.
constexpr Milliseconds kReadyByte = 10;
/// Time for what follows a first byte that was read on its own, however late that came: a stop would lose it.
constexpr Milliseconds kRestOfReply = 300;
/// A reply that is flowing may finish before it is stopped, since linux-gpib drops what a stopped read has taken.
constexpr Milliseconds kGrace = 40;
/// A reply that takes no longer is prompt: cancelling its like would hardly ever have to stop it.
constexpr Milliseconds kPromptReply = 50;
/// Time for a listener to show itself once ATN is off.
constexpr Milliseconds kSettling = 2;
constexpr Milliseconds kBriefLimit = kSteps.at(kBriefStep);
constexpr size_t kFirstPiece = 65536;

constexpr Reply kTimedOut{sta::kErr | sta::kTimo, err::kAborted};
constexpr Reply kCleared{sta::kErr | sta::kDcas, err::kAborted};

/// Whether the library's own timer keeps this limit closely enough.
bool suitsTimer(Milliseconds limit) { return kSteps.at(stepAbove(limit)) <= std::max(limit * 1.1, limit + 200); }

/// Addresses, SPE and SPD do no harm when sent twice.
bool isRepeatable(const uint8_t* bytes, size_t count) {
  return std::all_of(bytes, bytes + count, [](uint8_t byte) { return (byte & 0x60) != 0 || (byte & 0x7e) == 0x18; });
}

bool endsWithEos(const Bytes& data, int eos) {
  if (data.size() == 0 || (eos & eos::kEndsRead) == 0) return false;
  return ((data.data()[data.size() - 1] ^ eos) & ((eos & eos::kEightBits) != 0 ? 0xff : 0x7f)) == 0;
}

}  // namespace

bool isEmptyBus(Descriptor& io, const Reply& reply) {
  if (reply.failedWith(err::kNoListener)) return true;
  return reply.failedWith(err::kBus) && !io.library().isLinuxGpib() && (!reply.has(sta::kTimo) || io.nobodyListens());
}

Milliseconds Transfer::timeLeft() const { return std::max(deadline_ - now(), kShortestLimit); }

Reply Transfer::command(const uint8_t* bytes, size_t count) {
  const bool repeatable = isRepeatable(bytes, count);
  const bool briefly = repeatable && io_.hasBrief();
  while (true) {
    const Milliseconds left = timeLeft();
    const bool last = briefly ? left <= kBriefLimit : suitsTimer(left) || !repeatable;
    const int step = briefly ? kBriefStep : last ? stepAbove(left) : stepBelow(left);
    const Milliseconds start = now();
    Reply reply = briefly ? io_.callBriefly(library_.ibcmd, bytes, count) : io_.useTimeout(step);
    if (!briefly && !reply.failed()) reply = io_.call(library_.ibcmd, bytes, count);
    // linux-gpib counts 0 after a success, and calls a timeout EBUS.
    outcome_.value = static_cast<int>(reply.failed() ? io_.movedBy(reply, count) : count);
    if (isEmptyBus(io_, reply)) return failure(err::kNoListener);
    if (!reply.failed() || !reply.has(sta::kTimo)) return reply;
    if (last || now() - start < kSteps.at(step) / 2) return kTimedOut;
  }
}

/// A board that is not in charge waits until it is addressed and ATN is off; some adapters fail at once otherwise.
Reply Transfer::awaitTurn(int role) {
  if ((io_.status() & sta::kCic) != 0) return {};
  Reply state = io_.wait(0);
  if (inCharge_) {
    if (state.has(sta::kCic)) return {};
    watch_.collectEvents(io_, state.status);
    state.status &= ~sta::kEvents;
    clears_ = watch_.clears();
    inCharge_ = false;
  }
  const Milliseconds start = now();
  while (!state.failed()) {
    watch_.collectEvents(io_, state.status);
    if (state.has(sta::kDcas) || watch_.clears() != clears_) return kCleared;
    if (state.has(role) && (state.has(sta::kCic) || !state.has(sta::kAtn))) return {};
    if (aborted_) return failure(err::kAborted);
    if (now() >= deadline_) return kTimedOut;
    watch_.standIn(io_);
    const Milliseconds before = now();
    const bool block = !state.has(role) && deadline_ - before > kShortestLimit;
    if (block) io_.useTimeout(stepAbove(kShortestLimit));
    state = io_.wait(block ? role | sta::kTimo : 0);
    if (now() - before < kShortestLimit / 2 && !(block && state.has(role))) platform::nap(pauseAfter(now() - start));
  }
  return state;
}

Reply Transfer::write(const uint8_t* bytes, size_t count, bool eoi) {
  Reply reply = awaitTurn(sta::kTacs);
  if (!reply.failed()) reply = io_.useEot(eoi);
  const Milliseconds left = timeLeft();
  if (!reply.failed()) reply = io_.useTimeout(stepAbove(left));
  if (reply.failed()) return reply;
  if (!expected_.listener && wouldWaitForNobody()) return failure(err::kNoListener);

  const bool plainly = left == kForever || (count <= kKernelBlock && (suitsTimer(left) || expected_.listener));
  const Patience patience{now() + left};
  const Ending ending = plainly ? Ending{io_.call(library_.ibwrt, bytes, count)}
                                : awaitEnd(io_, watch_, io_.call(library_.ibwrta, bytes, count), patience);
  reply = ending.reply;
  const bool whole = ending.stopped ? reply.counted && io_.movedBy(reply, count) == count : !reply.failed();
  seen_.listener = whole;
  if (!whole) return stalledWrite(ending, count);
  outcome_.sent += static_cast<int>(count);
  return {};
}

/// The 82357's driver looks for listeners only when its own timer has run out, which may be never.
bool Transfer::wouldWaitForNobody() {
  if (!io_.traits().costly || !io_.traits().controllerOnly) return false;
  if (io_.call(library_.ibgts, 0).failed() || !io_.nobodyListens()) return false;
  platform::nap(kSettling);
  return io_.nobodyListens();
}

Reply Transfer::stalledWrite(const Ending& ending, size_t count) {
  Reply reply = ending.reply;
  const bool linuxGpib = library_.isLinuxGpib();
  // The bit-banging driver's way to say that nobody listens.
  if (linuxGpib && reply.failedWith(err::kDriver) && reply.count == ENOTCONN) return failure(err::kNoListener);
  const bool aborted = ending.stopped || reply.failedWith(err::kAborted);
  // The 82357's driver never learns how far a write got, and a count of 16 bits may have run over.
  const bool uncounted = (ending.stopped && !reply.counted) || (aborted && linuxGpib && io_.traits().controllerOnly) ||
                         (library_.shortCounts && count > kLargestShortCount && !reply.failedWith(err::kNoListener));
  const size_t sent = ending.stopped && !reply.counted ? 0 : io_.movedBy(reply, count);
  // A stop forestalls the 82357 driver's look for listeners.
  if (ending.stopped && sent == 0 && inCharge_ && io_.nobodyListens()) return failure(err::kNoListener);
  outcome_.sent += static_cast<int>(sent);
  outcome_.uncertain |= uncounted || reply.failedWith(err::kDriver);
  reply.status &= ~(sta::kEnd | sta::kDcas);
  return explained(ending.stopped ? kTimedOut : reply);
}

Reply Transfer::read(size_t count, int eos, bool ready) {
  const Bytes& data = outcome_.data;
  const Milliseconds start = now();
  const bool prompt = (ready && io_.traits().costly) || (expected_.talker && deadline_ - start > 2 * kPromptReply);
  if (ready && count == 1 && eos == 0 && !aborted_ && (io_.hasBrief() || deadline_ - start <= kBriefLimit)) {
    const Reply reply = readStatusByte();
    if (!reply.has(sta::kTimo) || now() >= deadline_) return reply;
  }
  const size_t largest = library_.shortCounts ? kLargestShortCount : count;
  Reply reply;
  while (!reply.has(sta::kErr | sta::kEnd) && data.size() < count) {
    if (aborted_) return failure(err::kAborted);
    reply = awaitTurn(sta::kLacs);
    if (reply.failed()) return reply;
    // On linux-gpib only a read of one byte can be stopped without loss, so that is how a reply is awaited.
    const bool firstByte = data.size() == 0 && library_.isLinuxGpib() && !prompt;
    const size_t size = std::min({count - data.size(), std::max(kFirstPiece, 3 * data.size()), largest});
    reply = readPiece(firstByte ? 1 : size, eos, prompt);
    // A stop that meets a byte loses its END.
    if (!reply.failed() && endsWithEos(data, eos)) reply.status |= sta::kEnd;
    // A library may give up before its time.
    if (reply.has(sta::kTimo) && data.size() == 0 && !outcome_.uncertain && now() < deadline_) {
      platform::nap(std::max(pauseAfter(now() - start), 1.0));
      reply = {};
    }
  }
  if (!reply.failed() && reply.has(sta::kEnd)) outcome_.eoi = !endsWithEos(data, eos);
  seen_.talker = !reply.failed() && now() - start <= kPromptReply;
  return reply;
}

/// Blocks for a moment at most, so it needs no stopping.
Reply Transfer::readStatusByte() {
  uint8_t* place = outcome_.data.makeRoom(1);
  if (place == nullptr) return failure(err::kDriver, ENOMEM);
  if (io_.hasBrief()) return keep({io_.callBriefly(library_.ibrd, place, size_t{1})}, 1, 0);
  Reply reply = io_.useEos(0);
  if (!reply.failed()) reply = io_.useTimeout(stepAbove(std::max(deadline_ - now(), kReadyByte)));
  return reply.failed() ? reply : keep({io_.call(library_.ibrd, place, size_t{1})}, 1, 0);
}

Reply Transfer::readPiece(size_t size, int eos, bool prompt) {
  uint8_t* place = outcome_.data.makeRoom(size);
  if (place == nullptr) return failure(err::kDriver, ENOMEM);
  Marks marks(place, size, io_.traits().costly);
  const Milliseconds limit = std::max(deadline_ - now(), outcome_.data.size() == 1 ? kRestOfReply : kReadyByte);
  const bool blocking = size == 1 && limit <= kShortestLimit;
  const int step = stepAbove(blocking ? limit : std::max(limit, kShortestLimit));
  // A read that can be stopped needs only a timeout that is long enough, and a change may cost round trips.
  const bool keepsTimeout = io_.traits().costly && !blocking && step != kNoTimeout && io_.timeout() > step;
  Reply reply = io_.useEos(eos);
  if (!reply.failed() && !keepsTimeout) reply = io_.useTimeout(step);
  if (reply.failed()) return reply;

  const bool lossy = library_.isLinuxGpib() && size > 1;
  if (lossy) platform::wasSuspended();
  const Ending ending =
      blocking ? Ending{io_.call(library_.ibrd, place, size)} : readStoppably(place, size, limit, prompt, marks);
  if (lossy && platform::wasSuspended()) {
    // linux-gpib 4.3.7 starts the read again without what it had taken, and reports success.
    outcome_.uncertain = true;
    return failure(err::kDriver, EINTR);
  }
  return keep(ending, size, lossy ? 0 : marks.filled());
}

Ending Transfer::readStoppably(uint8_t* place, size_t size, Milliseconds limit, bool prompt, Marks& marks) {
  // linux-gpib keeps END in one unguarded word with flags that `ibwait` writes, so a stale END can outlive the start of
  // an asynchronous read and cut the reply short. A read of no bytes clears it first. A prompt read does without, since
  // no `ibwait` comes until it is well under way.
  if (library_.isLinuxGpib() && io_.showsEnd() && !prompt) io_.call(library_.ibrd, place, size_t{0});
  const Reply started = io_.call(library_.ibrda, place, size);
  // When the library's own timer is about to end the read, it may: it keeps the count where `ibstop` does not.
  const Milliseconds overrun = kSteps.at(io_.timeout()) - limit < kReadyByte ? kShortestLimit + kReadyByte : 0;
  const Milliseconds grace = library_.isLinuxGpib() && size > 1 ? kGrace : 0;
  return awaitEnd(io_, watch_, started, {now() + limit + overrun, grace, &aborted_}, &marks);
}

/// Keeps what a read of `size` bytes took. `marked` is how many of them show in the buffer.
Reply Transfer::keep(const Ending& ending, size_t size, size_t marked) {
  Reply reply = explained(ending.reply);
  const size_t counted = io_.movedBy(reply, size);
  // A stop or a failure may lose the count, or leave an old one. If a stop loses the last byte's END, the next read
  // times out.
  const bool guessed = (ending.stopped || reply.failed()) && !reply.counted;
  const size_t taken = guessed ? marked : counted;
  const bool exact = !guessed || taken == 0 || taken == counted || taken == size;
  // linux-gpib calls it a success when the end of a reply met its timer, but drops the bytes.
  const bool dropped = !ending.stopped && !reply.failed() && taken == 0 && reply.has(sta::kEnd);
  if (ending.stopped) {
    const bool finishedFirst = taken == size || (exact && taken > 0 && reply.has(sta::kEnd));
    reply = finishedFirst ? Reply{reply.status & sta::kEnd} : aborted_ ? failure(err::kAborted) : kTimedOut;
  } else if (!reply.failed() && taken == 0) {
    reply = kTimedOut;
  }
  outcome_.data.keep(taken);
  if (reply.failed()) {
    reply.status &= ~sta::kEnd;
    outcome_.uncertain = (library_.isLinuxGpib() && (size > 1 || dropped)) || !exact || reply.error == err::kDriver;
  } else if (taken < size) {
    // Only END makes a read succeed early, and linux-gpib can lose that bit.
    reply.status |= sta::kEnd;
  }
  return reply;
}

/// Adds the reason for an EABO, which linux-gpib leaves out after an asynchronous call.
Reply Transfer::explained(Reply reply) const {
  reply.status &= reply.failedWith(err::kAborted) ? ~sta::kDcas : ~(sta::kDcas | sta::kTimo);
  if (!reply.failedWith(err::kAborted) || reply.has(sta::kTimo) || aborted_) return reply;
  const bool expired = now() >= deadline_ - kReadyByte;
  if (!inCharge_ && (!expired || watch_.clears() != clears_)) {
    reply.status |= sta::kDcas;
  } else if (expired) {
    reply.status |= sta::kTimo;
  }
  return reply;
}

}  // namespace gpib
