// An NI-488 library with no server behind it, for the sanitizers and for quirks that no other stand-in has. It has
// linux-gpib's ABI, or with NI4882 defined that of ni4882.h. It aborts when two threads meet on one descriptor. As
// linux-gpib, it does not tell its status byte, which 4.3.6 does not either.
//
//   gpib0  an ordinary board          gpib2  its descriptors share one timeout
//   gpib1  has a single descriptor    gpib3  senses no lines, and compares only all eight bits of the EOS byte; as
//                                            linux-gpib it also sleeps in each wait, over and over, as on USB
//
// One instrument answers at every address:
//   ECHO? text   the text             SRQ      requests service         NOBODY  fails as the bit-banging driver does
//   SLOW? ms     DONE, so much later  TRIGGER  sets DTAS                UNPLUG  fails all calls as a pulled NI USB does
//   DATA? n      n letters            OPTIONS? what ibconfig was given  EOS?    the EOS word of this read
//   SPLIT? ms    DONE, with a pause after each read
//   RACE?        DONE, whose first byte is taken just as the read is stopped
#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <utility>

#include "../../native/addon/timing.h"
#include "../../native/addon/vocabulary.h"

using namespace gpib;

namespace {

#ifdef NI4882
constexpr bool kLinux = false;
using Word = unsigned long;
#else
constexpr bool kLinux = true;
using Word = int;
#endif

struct Result {
  int bits = 0, error = 0;
  size_t count = 0;
};

struct Board {
  std::string reply, configured;
  Milliseconds readyAt = 0, pause = 0;
  std::map<int, int> options{{option::kSystemController, 1}, {option::kAutopoll, 1}};
  int bits = sta::kCic;
  bool polling = false, racing = false, unplugged = false;
};

struct Descriptor {
  std::atomic<bool> entered{false};
  bool open = false, begun = false, running = false, stopping = false;
  int index = 0, timeout = 12, eos = 0;
  std::thread background;
  Result outcome;
};

using Lock = std::unique_lock<std::mutex>;

struct World {
  std::mutex mutex;
  std::condition_variable changed;
  std::array<Board, 4> boards;
  std::array<Descriptor, 64> descriptors;
};

World& world() {
  static auto* const instance = new World;
  return *instance;
}

constexpr int kFirstDescriptor = 16;
constexpr Result kTimedOut{sta::kErr | sta::kTimo, err::kAborted};
thread_local Result latest;

template <typename Condition>
bool waitUntil(Lock& lock, Milliseconds deadline, Condition met) {
  while (!met() && now() < deadline) world().changed.wait_for(lock, Duration(std::min(deadline - now(), 1.0)));
  return met();
}

void sleep(Lock& lock, Milliseconds time) {
  lock.unlock();
  std::this_thread::sleep_for(Duration(time));
  lock.lock();
}

template <typename Body>
Word call(int ud, Body body) {
  if (ud < kFirstDescriptor) return (latest = {sta::kErr, err::kArgument}).bits;
  Descriptor& descriptor = world().descriptors.at(ud - kFirstDescriptor);
  if (descriptor.entered.exchange(true)) std::abort();
  Lock lock(world().mutex);
  if (!descriptor.open) std::abort();
  Board& board = world().boards.at(descriptor.index);
  const int before = board.bits;
  latest = body(descriptor, board, lock);
  if (board.bits != before) world().changed.notify_all();
  descriptor.entered = false;
  return board.unplugged ? -ENODEV & 0x35ff : latest.bits | board.bits | (descriptor.running ? 0 : sta::kCmpl);
}

Word accept(int ud) {
  return call(ud, [](auto&...) { return Result{}; });
}

Result write(Board& board, const std::string& message) {
  const std::string word = message.substr(0, message.find_first_of(" \n"));
  const std::string rest = message.substr(std::min(word.size() + 1, message.size()));
  const auto number = static_cast<size_t>(std::strtol(rest.c_str(), nullptr, 10));
  const std::map<std::string, std::string> replies{{"ECHO?", rest},
                                                   {"SLOW?", "DONE\n"},
                                                   {"RACE?", "DONE\n"},
                                                   {"SPLIT?", "DONE\n"},
                                                   {"OPTIONS?", board.configured + "\n"},
                                                   {"EOS?", word}};
  board.reply = word == "DATA?" ? std::string(number, 'x') : replies.count(word) != 0 ? replies.at(word) : "";
  board.racing = word == "RACE?";
  board.readyAt = board.racing ? kForever : now() + static_cast<double>(word == "SLOW?" ? number : 0);
  board.pause = static_cast<double>(word == "SPLIT?" ? number : 0);
  board.bits |= word == "SRQ" ? sta::kSrqi : word == "TRIGGER" ? sta::kDtas : 0;
  board.unplugged = word == "UNPLUG";
  return word == "NOBODY" ? Result{sta::kErr, err::kDriver, ENOTCONN} : Result{0, 0, message.size()};
}

Result read(Descriptor& descriptor, Board& board, Lock& lock, void* buffer, size_t count) {
  if (board.polling) {
    *static_cast<char*>(buffer) = (board.bits & sta::kSrqi) != 0 ? 0x40 : 0;
    board.bits &= ~sta::kSrqi;
    return {0, 0, 1};
  }
  const auto ready = [&] { return descriptor.stopping || (!board.reply.empty() && now() >= board.readyAt); };
  if (!waitUntil(lock, now() + kSteps.at(descriptor.timeout), ready)) return kTimedOut;
  if (descriptor.stopping && board.racing) {
    board.reply.erase(0, board.reply.copy(static_cast<char*>(buffer), 1));
    board.readyAt = 0;
    board.racing = false;
  }
  if (descriptor.stopping) return kLinux ? Result{} : Result{sta::kErr, err::kAborted};
  if (board.reply == "EOS?") board.reply = std::to_string(descriptor.eos);
  count = board.reply.copy(static_cast<char*>(buffer), count);
  board.reply.erase(0, count);
  board.readyAt = now() + board.pause;
  return {board.reply.empty() ? sta::kEnd : 0, 0, count};
}

Result collect(Descriptor& descriptor, Lock& lock) {
  if (!descriptor.background.joinable()) return {};
  lock.unlock();
  descriptor.background.join();
  lock.lock();
  descriptor.stopping = false;
  return descriptor.outcome;
}

template <typename Body>
Word inBackground(int ud, Body body) {
  return call(ud, [body](Descriptor& descriptor, Board& board, Lock& caller) {
    descriptor.running = true;
    descriptor.begun = false;
    descriptor.background = std::thread([body, &descriptor, &board] {
      Lock lock(world().mutex);
      descriptor.begun = true;
      world().changed.notify_all();
      descriptor.outcome = body(descriptor, board, lock);
      descriptor.running = false;
    });
    // So that a thread which is slow to start does not pass for a slow instrument.
    world().changed.wait(caller, [&] { return descriptor.begun; });
    return Result{};
  });
}

auto writing(const void* data, size_t count) {
  return [=](Descriptor&, Board& board, Lock&) { return write(board, {static_cast<const char*>(data), count}); };
}

auto reading(void* buffer, size_t count) {
  return [=](Descriptor& descriptor, Board& board, Lock& lock) {
    return count == 0 ? Result{} : read(descriptor, board, lock, buffer, count);
  };
}

int& setting(Descriptor& descriptor, Board& board, int which) {
  if (which == option::kTimeout && descriptor.index != 2) return descriptor.timeout;
  return which == option::kEos ? descriptor.eos : board.options[which];
}

int find(const char* name) {
  const Lock lock(world().mutex);
  const int index = name[4] - '0';
  latest = {sta::kErr, kLinux ? err::kArgument : err::kNoBoard};
  if (std::strlen(name) != 5 || index > 3) return -1;
  auto& all = world().descriptors;
  auto* found =
      std::find_if(all.begin(), all.end(), [&](auto& one) { return one.open && index == 1 && one.index == 1; });
  if (found == all.end()) found = std::find_if(all.begin(), all.end(), [](auto& one) { return !one.open; });
  found->open = true;
  found->index = index;
  world().boards.at(index).unplugged = false;
  world().boards.at(index).options[option::kSevenBitEos] = static_cast<int>(index != 3);
  return kFirstDescriptor + static_cast<int>(found - all.begin());
}

}  // namespace

extern "C" {

Word ibconfig(int ud, int which, int value) {
  return call(ud, [=](Descriptor& descriptor, Board& board, Lock&) {
    const std::string entry = std::to_string(which) + "=" + std::to_string(value) + " ";
    if (board.configured.find(entry) == std::string::npos) board.configured += entry;
    return Result{0, std::exchange(setting(descriptor, board, which), value)};
  });
}

Word ibask(int ud, int which, int* value) {
  return call(ud, [=](Descriptor& descriptor, Board& board, Lock&) {
    *value = setting(descriptor, board, which);
    return kLinux && which == option::kRsv ? Result{sta::kErr, err::kDriver, EPERM} : Result{};
  });
}

Word ibcmd(int ud, const void* data, size_t count) {
  return call(ud, [=](Descriptor&, Board& board, Lock&) {
    for (const char byte : std::string(static_cast<const char*>(data), count)) {
      if (byte == 0x18 || byte == 0x19) board.polling = byte == 0x18;
    }
    return Result{0, 0, kLinux ? 0 : count};
  });
}

Word ibwait(int ud, int mask) {
  return call(ud, [=](Descriptor& descriptor, Board& board, Lock& lock) {
    const bool onUsb = kLinux && descriptor.index == 3;
    if (onUsb) sleep(lock, 0.02);
    if (mask == sta::kTimo && !onUsb) return sleep(lock, kSteps.at(descriptor.timeout)), Result{sta::kTimo};
    const bool fetches = (mask & sta::kCmpl) != 0 && descriptor.background.joinable();
    if (fetches && (mask == sta::kCmpl || !descriptor.running)) return collect(descriptor, lock);
    const auto met = [&] { return mask == 0 || (mask & (board.bits | sta::kCmpl)) != 0 || board.unplugged; };
    if (!waitUntil(lock, now() + kSteps.at(descriptor.timeout), met)) return Result{sta::kTimo};
    const int taken = board.bits & mask & sta::kEvents;
    board.bits &= ~taken;
    return Result{taken};
  });
}

Word ibstop(int ud) {
  return call(ud, [](Descriptor& descriptor, Board&, Lock& lock) {
    descriptor.stopping = descriptor.background.joinable();
    return collect(descriptor, lock);
  });
}

Word iblines(int ud, short* lines) {
  return call(ud, [=](Descriptor& descriptor, Board& board, Lock&) {
    *lines = static_cast<short>(descriptor.index == 3 ? 0 : 0xff | ((board.bits & sta::kSrqi) != 0 ? 0x2000 : 0));
    return Result{};
  });
}

Word ibonl(int ud, int online) {
  return call(ud, [=](Descriptor& descriptor, Board&, Lock&) {
    if (descriptor.background.joinable()) std::abort();
    descriptor.open = online != 0;
    return Result{};
  });
}

Word ibrd(int ud, void* buffer, size_t count) { return call(ud, reading(buffer, count)); }
Word ibrda(int ud, void* buffer, size_t count) { return inBackground(ud, reading(buffer, count)); }
Word ibwrt(int ud, const void* data, size_t count) { return call(ud, writing(data, count)); }
Word ibwrta(int ud, const void* data, size_t count) { return inBackground(ud, writing(data, count)); }
Word ibcac(int ud, int) { return accept(ud); }
Word ibgts(int ud, int) { return accept(ud); }
Word ibppc(int ud, int) { return accept(ud); }
Word ibloc(int ud) { return accept(ud); }
Word ibsic(int ud) { return accept(ud); }
Word ibln(int ud, int, int, short* found) { return *found = 1, accept(ud); }
Word ibrpp(int ud, char* response) { return *response = '\x81', accept(ud); }
Word ThreadIberr() { return latest.error; }
Word ThreadIbcnt() { return static_cast<Word>(latest.count); }

#ifdef NI4882
int ibfindA(const char* name) { return find(name); }
#else
int ibfind(const char* name) { return find(name); }
void ibvers(const char** version) { *version = "4.3.7"; }
#endif
}
