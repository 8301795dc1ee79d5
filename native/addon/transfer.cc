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
/// A serial poll with no more time than this is left to the library's timer, which saves a USB adapter several trips.
constexpr Milliseconds kBriefPoll = 100;
/// linux-gpib starts its timer again after so many bytes.
constexpr size_t kKernelBlock = 16384;
constexpr size_t kFirstPiece = 65536;
/// Lies in the buffer until a byte replaces it. It begins no text.
constexpr uint8_t kNoByte = 0xfe;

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

/// With EDVR the count is no count.
size_t movedBy(const Reply& reply, size_t most) {
  return reply.failedWith(err::kDriver) ? 0 : std::min(static_cast<size_t>(std::max(reply.count, 0)), most);
}

}  // namespace

Milliseconds Transfer::timeLeft() const { return std::max(deadline_ - now(), kShortestLimit); }

Reply Transfer::command(const uint8_t* bytes, size_t count) {
  while (true) {
    const Milliseconds left = timeLeft();
    const bool last = suitsTimer(left) || !isRepeatable(bytes, count);
    const int step = last ? stepAbove(left) : stepBelow(left);
    const Milliseconds start = now();
    Reply reply = io_.useTimeout(step);
    if (!reply.failed()) reply = io_.call(library_.ibcmd, bytes, count);
    // linux-gpib counts 0 after a success, and calls a timeout EBUS.
    outcome_.value = static_cast<int>(reply.failed() ? movedBy(reply, count) : count);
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

  const Milliseconds start = now();
  if (left == kForever || (suitsTimer(left) && count <= kKernelBlock)) {
    reply = io_.call(library_.ibwrt, bytes, count);
  } else {
    const Ending ending = await(io_.call(library_.ibwrta, bytes, count), start + left, 0, false);
    reply = ending.reply;
    if (ending.stopped && movedBy(reply, count) < count) {
      outcome_.uncertain = library_.isLinuxGpib();
      reply = {kTimedOut.status, kTimedOut.error, static_cast<int>(movedBy(reply, count))};
    }
  }
  // The bit-banging driver's way to say that nobody listens.
  if (library_.isLinuxGpib() && reply.failedWith(err::kDriver) && reply.count == ENOTCONN) {
    return failure(err::kNoListener);
  }
  outcome_.sent += static_cast<int>(reply.failed() ? movedBy(reply, count) : count);
  outcome_.uncertain |= reply.failedWith(err::kDriver);
  reply.status &= ~(sta::kEnd | sta::kDcas);
  return explained(reply);
}

Reply Transfer::read(size_t count, int eos, bool polling) {
  const Bytes& data = outcome_.data;
  if (const Reply reply = io_.useEos(eos); reply.failed()) return reply;
  const Milliseconds start = now();
  Reply reply;
  while (!reply.has(sta::kErr | sta::kEnd) && data.size() < count) {
    if (aborted_) return failure(err::kAborted);
    reply = awaitTurn(sta::kLacs);
    if (reply.failed()) return reply;
    // On linux-gpib only a read of one byte can be stopped without loss, so that is how a reply is awaited.
    const bool firstByte = data.size() == 0 && library_.isLinuxGpib();
    reply = readPiece(firstByte ? 1 : std::min(count - data.size(), std::max(kFirstPiece, 3 * data.size())), polling);
    // A stop that meets a byte loses its END.
    if (!reply.failed() && endsWithEos(data, eos)) reply.status |= sta::kEnd;
    // A library may give up before its time.
    if (reply.has(sta::kTimo) && data.size() == 0 && now() < deadline_) {
      platform::nap(std::max(pauseAfter(now() - start), 1.0));
      reply = {};
    }
  }
  if (!reply.failed() && reply.has(sta::kEnd)) outcome_.eoi = !endsWithEos(data, eos);
  return reply;
}

Reply Transfer::readPiece(size_t size, bool polling) {
  uint8_t* place = outcome_.data.makeRoom(size);
  if (place == nullptr) return failure(err::kDriver, ENOMEM);
  *place = kNoByte;
  const Milliseconds limit = std::max(deadline_ - now(), outcome_.data.size() == 1 ? kRestOfReply : kReadyByte);
  const bool brief = size == 1 && limit <= (polling ? kBriefPoll : kShortestLimit);
  const int step = stepAbove(brief ? limit : std::max(limit, kShortestLimit));
  if (const Reply reply = io_.useTimeout(step); reply.failed()) return reply;
  const bool lossy = library_.isLinuxGpib() && size > 1;
  if (lossy) platform::wasSuspended();
  const Ending ending = brief ? Ending{io_.call(library_.ibrd, place, size)} : readStoppably(place, size, limit, step);

  if (lossy && platform::wasSuspended()) {
    // linux-gpib 4.3.7 starts the read again without what it had taken, and reports success.
    outcome_.uncertain = true;
    return failure(err::kDriver, EINTR);
  }
  Reply reply = explained(ending.reply);
  // A stop loses the count, but a single byte shows in the buffer. If its END is lost, the next read times out.
  const size_t taken = ending.stopped && size == 1 && *place != kNoByte ? 1 : movedBy(reply, size);
  if (ending.stopped) {
    const bool finishedFirst = taken == size || (taken > 0 && reply.has(sta::kEnd));
    reply = finishedFirst ? Reply{reply.status & sta::kEnd} : aborted_ ? failure(err::kAborted) : kTimedOut;
  } else if (!reply.failed() && taken == 0) {
    reply = kTimedOut;
  }
  outcome_.data.keep(taken);
  if (reply.failed()) {
    reply.status &= ~sta::kEnd;
    outcome_.uncertain = lossy || reply.error == err::kDriver;
  } else if (taken < size) {
    // Only END makes a read succeed early, and linux-gpib can lose that bit.
    reply.status |= sta::kEnd;
  }
  return reply;
}

Transfer::Ending Transfer::readStoppably(uint8_t* place, size_t size, Milliseconds limit, int step) {
  // linux-gpib keeps END in one unguarded word with flags that `ibwait` writes, so a stale END can outlive the start of
  // an asynchronous read and cut the reply short. A read of no bytes clears it first.
  if (library_.isLinuxGpib() && (io_.status() & sta::kEnd) != 0) io_.call(library_.ibrd, place, size_t{0});
  const Reply started = io_.call(library_.ibrda, place, size);
  // When the library's own timer is about to end the read, it may: it keeps the count where `ibstop` does not.
  const Milliseconds overrun = kSteps.at(step) - limit < kReadyByte ? kShortestLimit + kReadyByte : 0;
  return await(started, now() + limit + overrun, library_.isLinuxGpib() && size > 1 ? kGrace : 0, true);
}

/// No library lets one thread both block on an asynchronous call and stop it on time, so this looks at intervals.
Transfer::Ending Transfer::await(Reply started, Milliseconds until, Milliseconds grace, bool abortable) {
  Ending ending{started};
  if (started.failed()) return ending;
  const Milliseconds start = now();
  Reply seen = started;
  while (!seen.has(sta::kCmpl) && !seen.failed()) {
    const Milliseconds time = now();
    if (abortable && aborted_) until = std::min(until, time);
    if (time >= until + grace) break;
    platform::nap(std::min(pauseAfter(time - start), until + grace - time));
    seen = watch_.peek(io_);
  }
  if (seen.has(sta::kCmpl)) {
    ending.reply = finish(seen);
    return ending;
  }
  ending.reply = io_.call(library_.ibstop);
  if (seen.failed() && !seen.has(sta::kTimo)) ending.reply = seen;
  ending.stopped = !ending.reply.failed() || ending.reply.error == err::kAborted;
  return ending;
}

/// The result of a finished asynchronous call. NI reports it with the first CMPL, and linux-gpib to a wait for CMPL.
Reply Transfer::finish(const Reply& seen) {
  if (seen.failed()) {
    io_.wait(sta::kCmpl);
    return seen;
  }
  Reply reply = io_.wait(sta::kCmpl);
  if (!library_.isLinuxGpib()) {
    reply.status |= seen.status & sta::kEnd;
    if (reply.count == 0) reply.count = seen.count;
  } else if (library_.asyncIbsta != nullptr && !reply.failed()) {
    // The kernel shows CMPL a moment before the library notes END.
    reply.status |= library_.asyncIbsta() & sta::kEnd;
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
