// A model of linux-gpib 4.3.7 on its two USB drivers. Each call takes the round trips that the real library and driver
// were counted to make over a software adapter, to within one, and each round trip takes 0.14 ms.
//
//   gpib0  ni_usb_gpib     gpib1  agilent_82357a     gpib2  a plug-in board, whose calls cost nothing
//
// On the first two `ibwait` never sleeps. A read that is stopped or times out loses what it had taken. The 82357
// asserts ATN after every read, and finds that nobody listens only when its timer runs out.
//
// There is a meter at each address from 1 to 20, and at 21 a listener that takes no data. A meter knows *SRE and *SRE?,
// and:
//   READ?     a reading, after the time set by DELAY ms     MEAS?  a reading, after 100 ms     ECHO? text  the text
//   TRIPS?    the round trips of all boards so far          PART?  half a reply, and no more
//   JAM       makes the next SPD time out
#include <algorithm>
#include <array>
#include <atomic>
#include <condition_variable>
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <sstream>
#include <string>
#include <thread>
#include <utility>

#include "../../native/addon/timing.h"
#include "../../native/addon/vocabulary.h"

using namespace gpib;

namespace {

constexpr Milliseconds kTrip = 0.14, kMeasuring = 100;
constexpr int kLastMeter = 20, kDeaf = 21, kNobody = 31, kMav = 0x10, kRqs = 0x40;

/// In round trips. Every call that succeeds ends with a `status`, which the others do not include.
struct Costs {
  int status, statusInTransfer, command, takeControl, transfer, stop;
};
constexpr std::array<Costs, 3> kCosts{{{2, 1, 7, 3, 6, 1}, {3, 0, 11, 5, 8, 1}, {}}};

struct Meter {
  std::string reply;
  Milliseconds readyAt = 0, delay = 0;
  int mask = 0;
  bool polled = false, unfinished = false;

  [[nodiscard]] bool ready() const { return !reply.empty() && now() >= readyAt; }
  [[nodiscard]] Milliseconds requestAt() const {
    return (mask & kMav) != 0 && !reply.empty() && !polled ? readyAt : kForever;
  }
};

struct Board {
  std::array<Meter, kNobody + 1> meters;
  int talker = kNobody, listener = kNobody, role = 0;
  bool polling = false, atn = true;

  [[nodiscard]] bool heard() const { return listener > 0 && listener <= kDeaf; }
  [[nodiscard]] Milliseconds requestAt() const {
    Milliseconds first = kForever;
    for (const Meter& meter : meters) first = std::min(first, meter.requestAt());
    return first;
  }
  [[nodiscard]] int bits() const {
    return sta::kCic | role | (atn ? sta::kAtn : 0) | (requestAt() <= now() ? sta::kSrqi : 0);
  }
};

struct Result {
  int bits = 0, error = 0;
  size_t count = 0;
};

struct Descriptor {
  bool open = false, running = false, stalled = false, stopping = false, end = false;
  int index = 0, timeout = 12;
  std::thread background;
  Result outcome;
};

struct World {
  std::mutex mutex;
  std::condition_variable changed;
  std::array<Board, kCosts.size()> boards;
  std::array<Descriptor, 64> descriptors;
  long trips = 0;
  bool jammed = false;
};

World& world() {
  static auto* const instance = new World;
  return *instance;
}

constexpr Result kTimedOut{sta::kErr | sta::kTimo, err::kAborted};
thread_local Result latest;

void obey(Meter& meter, const std::string& command) {
  const std::string word = command.substr(0, command.find(' '));
  const std::string rest = command.substr(std::min(word.size() + 1, command.size()));
  const auto answer = [&](const std::string& text, Milliseconds delay = 0) {
    meter = {text, now() + delay, meter.delay, meter.mask, false, word == "PART?"};
  };
  if (word == "*SRE") meter.mask = std::stoi(rest);
  if (word == "JAM") world().jammed = true;
  if (word == "DELAY") meter.delay = std::stoi(rest);
  if (word == "*SRE?") answer(std::to_string(meter.mask) + "\n");
  if (word == "TRIPS?") answer(std::to_string(world().trips) + "\n");
  if (word == "ECHO?") answer(rest + "\n");
  if (word == "PART?") answer("+1.23");
  if (word == "READ?" || word == "MEAS?") answer("+1.23456789E+00\n", word == "READ?" ? meter.delay : kMeasuring);
}

/// One thread's stay in the library.
struct Visit {
  explicit Visit(int ud) : descriptor(world().descriptors.at(ud)) {}

  void spend(int trips) {
    world().trips += trips;
    lock.unlock();
    if (trips > 0) std::this_thread::sleep_for(Duration(trips * kTrip));
    lock.lock();
  }

  void sleepUntil(Milliseconds time) { world().changed.wait_for(lock, Duration(std::min(time - now(), 1e3))); }

  /// False if the transfer is stopped, or its timer runs out, before that time.
  bool stallUntil(Milliseconds time) {
    const Milliseconds deadline = now() + kSteps.at(descriptor.timeout), until = std::min(time, deadline);
    descriptor.stalled = true;
    while (!descriptor.stopping && now() < until) sleepUntil(until);
    descriptor.stalled = false;
    return !descriptor.stopping && time <= deadline;
  }

  int status() {
    spend(descriptor.stalled ? costs.statusInTransfer : costs.status);
    return board.bits() | (descriptor.running ? 0 : sta::kCmpl) | (descriptor.end ? sta::kEnd : 0);
  }

  int leave(Result result = {}) {
    latest = result;
    return (result.bits & sta::kErr) != 0 ? result.bits : status();
  }

  Result command(const std::string& bytes) {
    spend(costs.command + (std::exchange(board.atn, true) ? 0 : costs.takeControl));
    if (bytes.front() == 0x19 && std::exchange(world().jammed, false)) return {kTimedOut.bits, err::kBus};
    for (const char byte : bytes) {
      const int address = byte & 0x1f;
      if (byte == 0x18 || byte == 0x19) board.polling = byte == 0x18;
      if (byte >= 0x20) (byte >= 0x40 ? board.talker : board.listener) = address;
      if (byte >= 0x20 && address == 0) board.role = byte == 0x40 ? sta::kTacs : sta::kLacs;
    }
    return {};
  }

  Result write(const std::string& message) {
    board.atn = descriptor.end = false;
    spend(costs.transfer);
    if (board.listener == kDeaf || (!board.heard() && isAgilent)) stallUntil(kForever);
    if (!board.heard()) return {sta::kErr, err::kNoListener};
    if (board.listener == kDeaf) return kTimedOut;
    Meter& meter = board.meters.at(board.listener);
    meter.reply.clear();
    std::istringstream commands(message.substr(0, message.find('\n')));
    for (std::string one; std::getline(commands, one, ';');) obey(meter, one);
    world().changed.notify_all();
    descriptor.end = true;
    return {0, 0, message.size()};
  }

  Result read(char* buffer, size_t count) {
    descriptor.end = false;
    if (count == 0) return {};
    board.atn = isAgilent;
    spend(costs.transfer);
    Meter& meter = board.meters.at(board.talker);
    if (board.polling && board.talker <= kLastMeter) {
      const bool requesting = meter.requestAt() <= now();
      *buffer = static_cast<char>((meter.ready() ? kMav : 0) | (requesting ? kRqs : 0));
      meter.polled |= requesting;
      return {0, 0, 1};
    }
    if (!meter.ready() && !stallUntil(meter.reply.empty() ? kForever : meter.readyAt)) return kTimedOut;
    const std::string taken = meter.reply.substr(0, count);
    meter.reply.erase(0, count);
    if (meter.unfinished && taken.size() < count && !stallUntil(kForever)) return kTimedOut;
    descriptor.end = meter.reply.empty() && !meter.unfinished;
    return {0, 0, taken.copy(buffer, count)};
  }

  Result join() {
    lock.unlock();
    if (descriptor.background.joinable()) descriptor.background.join();
    lock.lock();
    descriptor.stopping = false;
    return descriptor.outcome;
  }

  std::unique_lock<std::mutex> lock{world().mutex};
  Descriptor& descriptor;
  Board& board = world().boards.at(descriptor.index);
  const Costs& costs = kCosts.at(descriptor.index);
  const bool isAgilent = descriptor.index == 1;
};

template <typename Transfer>
int inForeground(int ud, Transfer transfer) {
  Visit visit(ud);
  return visit.leave(transfer(visit));
}

template <typename Transfer>
int inBackground(int ud, Transfer transfer) {
  Visit caller(ud);
  caller.status();
  caller.descriptor.running = true;
  caller.descriptor.background = std::thread([ud, transfer] {
    Visit visit(ud);
    const Result result = transfer(visit);
    visit.descriptor.outcome = visit.descriptor.stopping && (result.bits & sta::kErr) != 0 ? Result{} : result;
    visit.descriptor.running = false;
    visit.status();
  });
  return caller.leave() & ~sta::kCmpl;
}

auto writing(const char* data, long count) {
  return [=](Visit& visit) { return visit.write({data, data + count}); };
}

auto reading(char* buffer, long count) {
  return [=](Visit& visit) { return visit.read(buffer, count); };
}

}  // namespace

extern "C" {

int ibfind(const char* name) {
  const std::lock_guard lock(world().mutex);
  latest = {sta::kErr, err::kArgument};
  if (std::strlen(name) != 5 || name[4] < '0' || name[4] > '2') return -1;
  auto& all = world().descriptors;
  auto* found = std::find_if(all.begin(), all.end(), [](auto& one) { return !one.open; });
  found->open = true;
  found->index = name[4] - '0';
  return static_cast<int>(found - all.begin());
}

int ibwait(int ud, int mask) {
  Visit visit(ud);
  const Milliseconds deadline = now() + kSteps.at(visit.descriptor.timeout);
  int status = visit.status();
  while (mask != 0 && (status & mask & ~sta::kEnd) == 0) {
    const Milliseconds request = (mask & sta::kSrqi) != 0 ? visit.board.requestAt() : kForever;
    if (visit.costs.status == 0) visit.sleepUntil((mask & sta::kCmpl) != 0 ? now() : std::min(request, deadline));
    status = visit.status() | (now() >= deadline ? sta::kTimo : 0);
  }
  latest = (mask & status & sta::kCmpl) != 0 ? visit.join() : Result{};
  return status | (latest.bits & sta::kErr);
}

int ibstop(int ud) {
  Visit visit(ud);
  visit.descriptor.stopping = true;
  world().changed.notify_all();
  visit.spend(visit.costs.stop);
  return visit.leave(visit.join());
}

int iblines(int ud, short* lines) {
  Visit visit(ud);
  visit.spend(std::min(visit.costs.status, 1));
  const int asserted = line::kRen | (visit.board.atn || visit.board.heard() ? line::kNdac : 0) |
                       ((visit.board.bits() & sta::kSrqi) != 0 ? line::kSrq : 0);
  *lines = static_cast<short>(asserted << 8 | 0xff);
  return visit.leave();
}

int ibask(int ud, int which, int* value) {
  Visit visit(ud);
  const bool set = which == option::kSystemController || (which == option::kSevenBitEos && !visit.isAgilent);
  *value = which == option::kTimeout ? visit.descriptor.timeout : static_cast<int>(set);
  return visit.leave();
}

int ibconfig(int ud, int which, int value) {
  Visit visit(ud);
  if (which == option::kTimeout) visit.descriptor.timeout = value;
  return visit.leave();
}

int ibgts(int ud, int) {
  Visit visit(ud);
  visit.board.atn = false;
  visit.spend(2 * visit.costs.status);
  return visit.leave();
}

int ibonl(int ud, int online) {
  Visit visit(ud);
  const int status = visit.leave();
  visit.descriptor.open = online != 0;
  return status;
}

int ibcmd(int ud, const char* bytes, long count) {
  return inForeground(ud, [=](Visit& visit) { return visit.command({bytes, bytes + count}); });
}

int ibrd(int ud, char* buffer, long count) { return inForeground(ud, reading(buffer, count)); }
int ibrda(int ud, char* buffer, long count) { return inBackground(ud, reading(buffer, count)); }
int ibwrt(int ud, const char* data, long count) { return inForeground(ud, writing(data, count)); }
int ibwrta(int ud, const char* data, long count) { return inBackground(ud, writing(data, count)); }
int ibcac(int ud, int) { return Visit(ud).leave(); }
int ibppc(int ud, int) { return Visit(ud).leave(); }
int ibloc(int ud) { return Visit(ud).leave(); }
int ibsic(int ud) { return Visit(ud).leave(); }
int ibln(int ud, int pad, int sad, short* found) { return *found = sad == 0 && pad <= kDeaf, Visit(ud).leave(); }
int ibrpp(int ud, char* response) { return *response = 0, Visit(ud).leave(); }
int ThreadIberr() { return latest.error; }
int ThreadIbcnt() { return static_cast<int>(latest.count); }
void ibvers(const char** version) { *version = "4.3.7"; }
}
