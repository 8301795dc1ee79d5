#include "watch.h"

namespace gpib {

namespace {

/// Between looks at what cannot be waited for.
constexpr Milliseconds kPollPeriod = 40;
/// Between the I/O thread's looks for SRQ, and for what the wait thread has yet to learn of. A look takes a USB adapter
/// up to four round trips.
constexpr Milliseconds kStandInPeriod = 4;
/// For so long the status word that a job left counts as a fresh sample of SRQ.
constexpr Milliseconds kFresh = 1;

int bitsOf(const Interest& interest) {
  const int events = (interest.mask & sta::kEvents) != 0 ? sta::kEvents : 0;
  const int requests = interest.srq || (interest.mask & sta::kSrqi) != 0 ? sta::kSrqi | sta::kCic : 0;
  return (interest.mask & (sta::kLevels | sta::kEnd)) | events | requests;
}

}  // namespace

bool Watch::setInterest(const Interest& interest) {
  const std::lock_guard lock(mutex_);
  const bool fresh = interest.serial != interest_.serial;
  interest_ = interest;
  if (!fresh) return false;
  version_++;
  due_ = true;
  changed_.notify_one();
  return needsStandIn();
}

void Watch::stop() {
  const std::lock_guard lock(mutex_);
  stopped_ = true;
  changed_.notify_one();
}

void Watch::begin(const Library& library, bool polled) {
  const std::lock_guard lock(mutex_);
  linuxGpib_ = library.isLinuxGpib();
  polled_ = polled;
}

void Watch::jobEnded(int status) {
  std::unique_lock lock(mutex_);
  jobStatus_ = status;
  jobEndedAt_ = now();
  if (!wanted() || (wantsOnlySrq() && latest_.srq == 0 && !polled_)) return;
  due_ = true;
  changed_.notify_one();
  if (!servedByJob() || listener_.congested()) return;
  const Ticket ticket{interest_, version_};
  lock.unlock();
  publish(ticket, status, kUnknown, true);
}

bool Watch::servedByJob() const {
  return polled_ && !interest_.lines && (jobStatus_ & sta::kErr) == 0 && showsSrq(jobStatus_);
}

bool Watch::wanted() const {
  return !stopped_ && (interest_.mask != 0 || interest_.lines || interest_.srq || interest_.serial != latest_.serial);
}

bool Watch::needsStandIn() const {
  return wanted() && (polled_ || (blockedOn_ != 0 && (due_ || (waitable() & ~blockedOn_) != 0)));
}

/// linux-gpib's SRQI is the line itself, and the manual's shows only while the board is in charge.
bool Watch::showsSrq(int status) const { return linuxGpib_ || (status & sta::kCic) != 0; }

Sample Watch::sampleOf(int status, int lines) const {
  // linux-gpib's END tells of the descriptor's last transfer, and nothing of the bus.
  const int end = linuxGpib_ ? 0 : status & sta::kEnd;
  const int srqi = showsSrq(status) ? static_cast<int>((status & sta::kSrqi) != 0) : kUnknown;
  const int line = levelOf(lines, line::kSrq);
  return {interest_.serial, stateOf(status) | end, lines, line != kUnknown && (status & sta::kCic) == 0 ? line : srqi};
}

int Watch::waitable() const {
  const int never = (linuxGpib_ ? sta::kEnd : 0) | (showsSrq(bits_) ? 0 : sta::kSrqi);
  return bitsOf(interest_) & ~(bits_ & ~sta::kEvents) & ~never;
}

void Watch::run(Descriptor& descriptor) {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return stopped_ || wanted(); });
    if (stopped_) return;
    if (listener_.congested()) {
      changed_.wait_for(lock, Duration(kPollPeriod));
      continue;
    }
    const int mask = due_ ? 0 : waitable();
    if (mask == 0) changed_.wait_for(lock, Duration(kPollPeriod), [this] { return stopped_ || due_; });
    if (!wanted()) continue;

    const Ticket ticket{interest_, version_};
    const Milliseconds start = now();
    blockedOn_ = mask;
    lock.unlock();
    const Reply reply = sample(descriptor, ticket, mask);
    lock.lock();
    blockedOn_ = 0;
    // A library that keeps failing, or returning for no reason, must not make this a busy loop.
    const bool fruitless = reply.failed() || (mask != 0 && !reply.has(mask) && now() - start < kPollPeriod);
    if (fruitless) changed_.wait_for(lock, Duration(kPollPeriod), [this] { return stopped_; });
  }
}

Milliseconds Watch::standIn(Descriptor& descriptor) {
  std::unique_lock lock(mutex_);
  if (!needsStandIn()) return kForever;
  const bool awaitsSrq = (waitable() & sta::kSrqi) != 0;
  const Milliseconds period = polled_ && !awaitsSrq ? kPollPeriod : kStandInPeriod;
  const Milliseconds left = sampledAt_ + period - now();
  if (!due_ && left > 0) return left;
  const bool known = servedByJob() && wantsOnlySrq() && now() - jobEndedAt_ < kFresh;
  const Ticket ticket{interest_, version_};
  lock.unlock();
  if (listener_.congested()) return period;
  if (known) {
    publish(ticket, jobStatus_, kUnknown, true);
  } else {
    sample(descriptor, ticket, 0);
  }
  // The sample may have changed what is awaited.
  return kStandInPeriod;
}

Reply Watch::peek(Descriptor& descriptor, int mask) {
  std::unique_lock lock(mutex_);
  const bool needed = needsStandIn() && !listener_.congested();
  // Events come before the sample that shows them, and only the wait thread can take them now.
  const int postponing = sta::kErr | (polled_ ? 0 : sta::kEvents);
  const Ticket ticket{interest_, version_};
  lock.unlock();
  const Reply reply = descriptor.wait(mask);
  if (needed && !reply.has(postponing)) publish(ticket, reply.status, kUnknown, false);
  return reply;
}

Reply Watch::waitFor(Descriptor& descriptor, int mask) {
  if (mask == 0) return descriptor.wait(0);
  if ((mask & sta::kEvents) == 0) return descriptor.wait(mask | sta::kTimo);
  const std::lock_guard lock(takingEvents_);
  const Reply reply = descriptor.wait(mask | sta::kTimo);
  if (!reply.failed()) report(reply.status);
  return reply;
}

Reply Watch::sample(Descriptor& descriptor, const Ticket& ticket, int mask) {
  const Interest& interest = ticket.interest;
  // `iblines` gives the status too. A USB adapter refuses it during a transfer, and such a sample goes without lines.
  int lines = kUnknown;
  Reply reply = mask == 0 && interest.lines ? descriptor.lines(lines) : Reply{};
  if (lines == kUnknown) reply = waitFor(descriptor, mask);
  if (reply.failed()) {
    if (descriptor.isLostAfter(reply)) {
      stop();
      listener_.lost(reply.error, reply.count);
    }
    return reply;
  }
  if ((mask & sta::kEvents) == 0) collectEvents(descriptor, reply.status);
  if (lines == kUnknown && (interest.lines || (interest.srq && !showsSrq(reply.status)))) descriptor.lines(lines);
  publish(ticket, reply.status, lines, true);
  return reply;
}

void Watch::publish(const Ticket& ticket, int status, int lines, bool complete) {
  const std::lock_guard lock(mutex_);
  if (ticket.version != version_) {
    due_ = true;
    return;
  }
  bits_ = status;
  if (complete) {
    due_ = false;
    sampledAt_ = now();
  }
  Sample sample = sampleOf(status, lines);
  // A board that is not in charge and senses no lines has no SRQ to see.
  if (complete && sample.srq == kUnknown) sample.srq = 0;
  const bool same = sample.serial == latest_.serial && ((sample.status ^ latest_.status) & interest_.mask) == 0 &&
                    (sample.lines == kUnknown || sample.lines == latest_.lines) &&
                    (sample.srq == kUnknown || sample.srq == latest_.srq);
  if (complete || !same) version_++;
  if (same) return;
  latest_ = sample;
  listener_.sampled(sample);
}

void Watch::collectEvents(Descriptor& descriptor, int status) {
  // While the wait thread is waiting for these bits, they end its wait, and it takes them.
  while ((status & sta::kEvents) != 0) {
    if (const std::unique_lock lock(takingEvents_, std::try_to_lock); lock) {
      report(descriptor.wait(sta::kEvents | sta::kCmpl).status);
      return;
    }
    platform::nap(0.2);
    status = descriptor.wait(0).status;
  }
}

void Watch::report(int events) {
  if ((events & sta::kDcas) != 0) clears_++;
  if ((events & sta::kEvents) != 0) listener_.happened(events & sta::kEvents);
}

}  // namespace gpib
