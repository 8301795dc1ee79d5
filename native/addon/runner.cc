#include "runner.h"

#include <cerrno>

#include "connection.h"

namespace gpib {

namespace {

/// For the command bytes that end a serial poll.
constexpr Milliseconds kClosingLimit = 100;
constexpr uint8_t kSpd = 0x19;

}  // namespace

Runner::Runner(Descriptor& descriptor, Watch& watch, const std::atomic<bool>& aborted, int address)
    : io_(descriptor), library_(descriptor.library()), watch_(watch), aborted_(aborted), address_(address) {}

Outcome Runner::run(const Job& job) {
  Outcome outcome;
  Transfer transfer(io_, watch_, aborted_, job.timeout, outcome);
  if (io_.traits().costly) transfer.expect(habits_.of(job));
  const uint8_t* bytes = job.bytes.data();
  Reply reply;
  for (const Call& call : job.calls) {
    if (call.op == Op::kClosing) {
      Outcome unused;
      Transfer briefly(io_, watch_, aborted_, kClosingLimit, unused);
      const Reply closing = command(briefly, bytes, call.bytesSent());
      if (closing.failed() && !reply.failed()) reply = closing;
    } else if (!reply.failed()) {
      outcome.op = call.op == Op::kReadReady ? Op::kRead : call.op;
      // A job that addresses the board itself is trusted, since not every adapter reports TACS and LACS.
      if (&call == &job.calls.front()) reply = checkAddressed(outcome.op);
      if (!reply.failed()) reply = perform(call, bytes, transfer, outcome);
    }
    bytes += call.bytesSent();
  }
  conclude(reply, outcome);
  if (io_.traits().costly) habits_.note(job, transfer.seen());
  const bool endsWithRead = outcome.op == Op::kRead && job.calls.back().op != Op::kClosing;
  listening_ = endsWithRead && !reply.failed() && (outcome.status & sta::kCic) != 0;
  return outcome;
}

Reply Runner::command(Transfer& transfer, const uint8_t* bytes, size_t count) {
  Reply reply = pollOpen_ ? transfer.command(&kSpd, 1) : Reply{};
  if (reply.failed()) return reply;
  reply = transfer.command(bytes, count);
  pollOpen_ = reply.failed() && std::find(bytes, bytes + count, kSpd) != bytes + count;
  return reply;
}

void Runner::conclude(const Reply& reply, Outcome& outcome) {
  if (reply.failed()) {
    outcome.error = reply.error;
    outcome.systemError = reply.error == err::kDriver ? reply.count : 0;
    outcome.lost = io_.isLostAfter(reply);
  }
  // After a failure linux-gpib's status word holds nothing else.
  if ((io_.status() & sta::kErr) != 0 && !outcome.lost) io_.wait(0);
  const int state = io_.status();
  const bool showsEnd = outcome.op == Op::kRead || (outcome.op == Op::kStatus && !library_.isLinuxGpib());
  const int own = reply.failed() ? sta::kErr | sta::kTimo | sta::kDcas : showsEnd ? sta::kEnd : 0;
  const bool transferred = outcome.op == Op::kRead || outcome.op == Op::kWrite;
  outcome.status = stateOf(state) | (reply.status & own & (transferred ? ~0 : ~sta::kDcas));
  outcome.address = address_;
  if (!outcome.lost) watch_.collectEvents(io_, state);
}

/// linux-gpib never says EADR: the transfer would run into its timeout.
Reply Runner::checkAddressed(Op op) {
  if (op != Op::kWrite && (op != Op::kRead || listening_)) return {};
  const Reply state = io_.wait(0);
  if (state.failed()) return state;
  if (state.has(sta::kCic)) {
    return state.has(op == Op::kRead ? sta::kLacs : sta::kTacs) ? Reply{} : failure(err::kNotAddressed);
  }
  // Its kernel refuses, and giving up system control for the while would drop REN.
  return library_.isLinuxGpib() && io_.ask(option::kSystemController) > 0 ? failure(err::kIncapable) : Reply{};
}

Reply Runner::perform(const Call& call, const uint8_t* bytes, Transfer& transfer, Outcome& outcome) {
  const int first = call.first;
  int& value = outcome.value;
  value = 0;
  switch (call.op) {
    case Op::kCommand:
    case Op::kClosing:
      return command(transfer, bytes, call.bytesSent());
    case Op::kWrite:
      return transfer.write(bytes, call.bytesSent(), call.second != 0);
    case Op::kRead:
    case Op::kReadReady: {
      const int forced = call.second != 0 && io_.traits().controllerOnly ? eos::kEightBits : 0;
      return transfer.read(static_cast<size_t>(first), call.second | forced, call.op == Op::kReadReady);
    }
    case Op::kStatus:
      return io_.wait(0);
    case Op::kGts:
      if (first != 0) io_.useEos(call.second);
      return io_.call(library_.ibgts, first);
    case Op::kLn:
      transfer.allowTimeLeft();
      return findListener(first, call.second, value);
    case Op::kCac:
      transfer.allowTimeLeft();
      return io_.call(library_.ibcac, first);
    case Op::kRpp: {
      char response = 0;
      transfer.allowTimeLeft();
      const Reply reply = io_.call(library_.ibrpp, &response);
      value = static_cast<unsigned char>(response);
      return reply;
    }
    case Op::kLines:
      return io_.lines(value);
    case Op::kLoc:
      return io_.call(library_.ibloc);
    case Op::kSic:
      return io_.call(library_.ibsic);
    case Op::kOnl:
      return reset();
    case Op::kIst:
      return setting(library_.ibist, first, value);
    case Op::kPad:
    case Op::kSad: {
      const bool primary = call.op == Op::kPad;
      const Reply reply = setting(primary ? library_.ibpad : library_.ibsad, first, value);
      if (!reply.failed()) address_ = primary ? (address_ & 0xff00) | first : (address_ & 0xff) | first << 8;
      return reply;
    }
    case Op::kPpc:
      return localPoll(first, value);
    case Op::kRsc:
      return systemControl(first, value);
    case Op::kRsv:
      return requestService(first, value);
    case Op::kSre:
      return remoteEnable(first, value);
  }
  return failure(err::kArgument);
}

/// The manual puts the previous value in `iberr`. linux-gpib has to be asked, and 4.3.6 does not tell the status byte.
Reply Runner::setting(const Library::Setting& which, int value, int& previous, int remembered) {
  const int asked = library_.isLinuxGpib() ? io_.ask(which.option) : kUnknown;
  const Reply reply = io_.set(which, value);
  if (!reply.failed()) previous = asked != kUnknown ? asked : library_.isLinuxGpib() ? remembered : reply.error;
  return reply;
}

Reply Runner::remoteEnable(int value, int& previous) {
  if (!library_.isLinuxGpib()) return setting(library_.ibsre, value, previous);
  // It would say so itself, but on stderr too.
  if (io_.ask(option::kSystemController) == 0) return failure(err::kNotSystemController);
  int lines = kUnknown;
  io_.lines(lines);
  const int sensed = levelOf(lines, line::kRen);
  const Reply reply = io_.set(library_.ibsre, value);
  if (reply.failed()) return reply;
  previous = sensed != kUnknown ? sensed : ren_;
  ren_ = static_cast<int>(value != 0);
  return reply;
}

Reply Runner::systemControl(int value, int& previous) {
  // Unless this option is off, 4.3.7 asserts REN too. In 4.3.6 the option is REN itself, which only a System
  // Controller may touch.
  if (library_.isLinuxGpib() && value != 0 && library_.version > "4.3.6") io_.configure(option::kSre, 0);
  const Reply reply = setting(library_.ibrsc, value, previous);
  if (!reply.failed() && value == 0) ren_ = 0;
  // Adapters that can only be controllers refuse.
  return reply.failedWith(err::kDriver) && value == 0 && !io_.isLostAfter(reply) ? failure(err::kIncapable) : reply;
}

Reply Runner::requestService(int value, int& previous) {
  const Reply reply = setting(library_.ibrsv, value, previous, statusByte_);
  if (!reply.failed()) statusByte_ = value;
  const bool inCharge = library_.isLinuxGpib() && reply.failedWith(err::kDriver) && reply.count == EINVAL;
  return inCharge && !io_.isLostAfter(reply) ? failure(err::kIncapable) : reply;
}

/// A library may want local configuration switched on first, and then ignores the controller's until it is off again.
Reply Runner::localPoll(int value, int& previous) {
  Reply reply = io_.call(library_.ibppc, value);
  if (reply.failedWith(err::kIncapable)) {
    const Reply mode = io_.configure(option::kLocalPoll, 1);
    if (mode.failed()) return io_.isLostAfter(mode) ? mode : failure(err::kIncapable);
    localPollMode_ = true;
    reply = io_.call(library_.ibppc, value);
  }
  if (reply.failed()) return reply;
  previous = library_.isLinuxGpib() ? pollResponse_ : reply.error;
  pollResponse_ = value;
  if (value == 0 && localPollMode_) localPollMode_ = io_.configure(option::kLocalPoll, 0).failed();
  return reply;
}

Reply Runner::findListener(int pad, int sad, int& found) {
  short listener = 0;
  const Reply reply = io_.call(library_.ibln, pad, sad, &listener);
  found = static_cast<int>(!reply.failed() && listener != 0);
  if (isEmptyBus(io_, reply)) return io_.wait(0);
  return reply.failed() && reply.has(sta::kTimo) ? Reply{reply.status, err::kAborted} : reply;
}

Reply Runner::reset() {
  const Reply reply = io_.call(library_.ibonl, 1);
  io_.forgetSettings();
  // 4.3.6 says EARG after it has restored the address.
  if (reply.failed() && !(library_.isLinuxGpib() && reply.error == err::kArgument)) return reply;
  if (library_.isLinuxGpib()) {
    int unused = 0;
    io_.set(library_.ibist, 0);
    if (pollResponse_ != 0) localPoll(0, unused);
    if (!io_.wait(0).has(sta::kCic)) requestService(0, unused);
  }
  io_.configure(option::kAutopoll, 0);
  address_ = addressOf(io_);
  return io_.wait(0);
}

}  // namespace gpib
