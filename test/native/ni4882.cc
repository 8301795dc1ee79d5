// A library with the signatures of ni4882.h, for Linux or Windows. As NI documents it, `iberr` and `ibcnt` keep their
// values unless a call sets them. The words in NI_MODE pick among the readings that the vendors' documents leave open:
//
//   zerocnt   ibrda sets the count to 0              notimer    the timeout does not end an ibrda or ibwrta
//   stopcnt   ibstop leaves the count as it was      anywait    any ibwait that shows CMPL fetches the result
//   cnt16     ThreadIbcnt has 16 bits                ewip       a board allows one ibwait at a time
//   oneud     ibfind always gives one descriptor     sharedtmo  all descriptors share a timeout
//   empty     nobody is on the bus, which is EBUS    keysight   the board has no secondary address
//
// There are meters at 22 and 23, and at 24 a listener that takes no data. A meter knows *IDN?, *SRE and *SRE?, and:
//   SLOW? ms  1.25, so much later     DATA? n  n letters     PART?  half a reply, and no more     MUTE?  nothing
#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <optional>
#include <sstream>
#include <string>
#include <thread>
#include <utility>

#include "../../native/addon/timing.h"
#include "../../native/addon/vocabulary.h"

#ifdef _WIN32
#define EXPORT(type) extern "C" __declspec(dllexport) type __stdcall
using Word = unsigned long;
#else
#define EXPORT(type) extern "C" type
using Word = unsigned;
#endif

using namespace gpib;

namespace {

constexpr int kFirstDescriptor = 32000, kDeaf = 24, kMav = 0x10, kRqs = 0x40, kNotInCharge = 1, kInProgress = 10;

bool mode(const char* word) {
  const char* words = std::getenv("NI_MODE");
  return words != nullptr && std::strstr(words, word) != nullptr;
}

struct Meter {
  std::string reply;
  Milliseconds readyAt = 0;
  int mask = 0;
  bool polled = false, unfinished = false;

  [[nodiscard]] bool ready() const { return !reply.empty() && now() >= readyAt; }
  [[nodiscard]] bool requests() const { return (mask & kMav) != 0 && ready() && !polled; }

  void obey(const std::string& command) {
    const std::string word = command.substr(0, command.find(' '));
    const int number = std::atoi(command.c_str() + word.size());
    const auto answer = [&](const std::string& text, int delay = 0) {
      *this = {text, now() + delay, mask, false, word == "PART?"};
    };
    if (word == "*SRE") mask = number;
    if (word == "*SRE?") answer(std::to_string(mask) + "\n");
    if (word == "*IDN?") answer("STANDIN,NI4882,0,1\n");
    if (word == "SLOW?") answer("1.25\n", number);
    if (word == "DATA?") answer(std::string(number, 'x') + "\n");
    if (word == "PART?") answer("half");
  }
};

struct Transfer {
  char* buffer = nullptr;
  size_t size = 0, count = 0;
  Milliseconds until = 0;
  /// END, or ERR with `error`, once it has ended.
  std::optional<int> bits;
  int error = 0;
};

struct Descriptor {
  bool open = false, waiting = false;
  int timeout = 13;
};

struct World {
  std::mutex mutex;
  std::array<Descriptor, 64> descriptors;
  std::map<int, int> options{{option::kAutopoll, 1}, {option::kSystemController, 1}, {option::kEot, 1}};
  std::map<int, Meter> meters{{22, {}}, {23, {}}};
  int bits = 0, talker = -1, listener = -1, waits = 0, owner = 0;
  bool polling = false;
  std::optional<Transfer> background;
};

World& world = *new World;
thread_local Word threadError, threadCount;

int& timeoutOf(int ud) { return world.descriptors.at(mode("sharedtmo") ? 0 : ud - kFirstDescriptor).timeout; }

bool srq() {
  return std::any_of(world.meters.begin(), world.meters.end(), [](auto& entry) { return entry.second.requests(); });
}

void advance(Transfer& transfer, bool timed) {
  const auto found = world.meters.find(world.talker);
  if (transfer.bits) return;
  if (transfer.buffer != nullptr && found != world.meters.end()) {
    Meter& meter = found->second;
    if (world.polling) {
      transfer.buffer[transfer.count++] = static_cast<char>((meter.ready() ? kMav : 0) | (meter.requests() ? kRqs : 0));
      meter.polled |= meter.ready();
    } else if (meter.ready()) {
      const size_t more = meter.reply.copy(transfer.buffer + transfer.count, transfer.size - transfer.count);
      transfer.count += more;
      if (meter.reply.erase(0, more).empty() && !meter.unfinished) transfer.bits = sta::kEnd;
    }
    if (!transfer.bits && transfer.count == transfer.size) transfer.bits = 0;
  }
  if (transfer.bits || !timed || now() < transfer.until) return;
  transfer.bits = sta::kErr | sta::kTimo;
  transfer.error = err::kAborted;
}

Word status(int bits = 0) {
  if (world.background) advance(*world.background, !mode("notimer"));
  const bool running = world.background && !world.background->bits;
  return bits | world.bits | ((world.bits & sta::kCic) != 0 && srq() ? sta::kSrqi : 0) | (running ? 0 : sta::kCmpl);
}

Word fail(int error) { return threadError = error, status(sta::kErr); }

Word report(const Transfer& transfer) {
  threadCount = transfer.count;
  if ((*transfer.bits & sta::kErr) != 0) threadError = transfer.error;
  return status(*transfer.bits);
}

Word fetchResult() { return report(*std::exchange(world.background, std::nullopt)); }

/// Lets other threads in for a moment.
void rest() {
  world.mutex.unlock();
  std::this_thread::sleep_for(Duration(0.5));
  world.mutex.lock();
}

template <typename Body>
Word anyTime(int ud, Body body) {
  const std::lock_guard lock(world.mutex);
  return world.descriptors.at(ud - kFirstDescriptor).open ? body() : fail(err::kBadHandle);
}

template <typename Body>
Word whenIdle(int ud, Body body) {
  return anyTime(ud, [&] { return world.background ? fail(kInProgress) : body(); });
}

Transfer startRead(int ud, void* buffer, size_t size) {
  world.bits &= ~sta::kAtn;
  return {static_cast<char*>(buffer), size, 0, now() + kSteps.at(timeoutOf(ud)), {}, 0};
}

Transfer startWrite(int ud, const void* data, size_t size) {
  Transfer transfer = startRead(ud, nullptr, size);
  const auto found = world.meters.find(world.listener);
  if (world.listener == kDeaf) return transfer;
  if (found == world.meters.end()) return {nullptr, size, 0, 0, sta::kErr, err::kNoListener};
  const std::string message(static_cast<const char*>(data), size);
  std::istringstream commands(message.substr(0, message.find('\n')));
  found->second.reply.clear();
  for (std::string one; std::getline(commands, one, ';');) found->second.obey(one);
  return {nullptr, size, size, 0, 0, 0};
}

Word finish(Transfer transfer) {
  for (advance(transfer, true); !transfer.bits; advance(transfer, true)) rest();
  return report(transfer);
}

Word launch(int ud, const Transfer& transfer) {
  const Word before = status() & ~sta::kCmpl;
  world.background = transfer;
  world.owner = ud;
  if (mode("zerocnt")) threadCount = 0;
  return before;
}

void obeyCommand(int byte) {
  const int address = byte & 0x1f;
  if (byte == 0x18 || byte == 0x19) world.polling = byte == 0x18;
  if (byte >> 5 == 1) world.listener = address;
  if (byte >> 5 == 2) world.talker = address;
  if (byte == 0x04 && world.meters.count(world.listener) != 0) world.meters[world.listener].reply.clear();
  world.bits = sta::kCic | sta::kAtn | (world.talker == 0 ? sta::kTacs : 0) | (world.listener == 0 ? sta::kLacs : 0);
}

Word ignore(int ud) {
  return whenIdle(ud, [] { return status(); });
}

}  // namespace

EXPORT(int) ibfindA(const char* name) {
  const std::lock_guard lock(world.mutex);
  if (std::strcmp(name, "gpib0") != 0) return threadCount = 0xE014002C, fail(err::kDriver), -1;
  int place = 0;
  while (!mode("oneud") && world.descriptors.at(place).open) place++;
  world.descriptors.at(place) = {true};
  return kFirstDescriptor + place;
}

EXPORT(Word) ibonl(int ud, int online) {
  return anyTime(ud, [=] { return world.descriptors.at(ud - kFirstDescriptor).open = online != 0, status(); });
}

EXPORT(Word) ibask(int ud, int which, int* value) {
  return whenIdle(ud, [=] {
    if (which == option::kSad && mode("keysight")) return fail(err::kIncapable);
    *value = which == option::kTimeout ? timeoutOf(ud) : world.options[which];
    return status();
  });
}

EXPORT(Word) ibconfig(int ud, int which, int value) {
  return whenIdle(ud, [=] {
    threadError = std::exchange(which == option::kTimeout ? timeoutOf(ud) : world.options[which], value);
    return status();
  });
}

EXPORT(Word) ibsic(int ud) {
  return whenIdle(ud, [] {
    for (const int byte : {0x19, 0x3f, 0x5f}) obeyCommand(byte);
    return status();
  });
}

EXPORT(Word) ibcmd(int ud, const char* bytes, size_t count) {
  return whenIdle(ud, [=] {
    if ((world.bits & sta::kCic) == 0) return fail(kNotInCharge);
    if (mode("empty")) return fail(err::kBus);
    std::for_each(bytes, bytes + count, obeyCommand);
    threadCount = count;
    return status();
  });
}

EXPORT(Word) ibln(int ud, int pad, int sad, short* found) {
  *found = static_cast<short>(sad == 0 && pad >= 22 && pad <= kDeaf);
  return whenIdle(ud, [] { return mode("empty") ? fail(err::kBus) : status(); });
}

EXPORT(Word) iblines(int ud, short* lines) {
  return whenIdle(ud, [=] {
    const bool held = !mode("empty") && ((world.bits & sta::kAtn) != 0 || world.listener == kDeaf);
    const int asserted = (world.options[option::kSre] != 0 ? line::kRen : 0) | (srq() ? line::kSrq : 0);
    *lines = static_cast<short>((asserted | (held ? line::kNdac : 0)) << 8 | 0xff);
    return status();
  });
}

EXPORT(Word) ibstop(int ud) {
  return anyTime(ud, [=] {
    const Word before = status();
    if (!world.background || world.owner != ud) return before;
    Transfer& transfer = *world.background;
    if (!transfer.bits) transfer.bits = sta::kErr, transfer.error = err::kAborted;
    if (mode("stopcnt")) transfer.count = threadCount;
    return fetchResult();
  });
}

EXPORT(Word) ibwait(int ud, int mask) {
  return anyTime(ud, [=] {
    bool& waiting = world.descriptors.at(ud - kFirstDescriptor).waiting;
    if (waiting || (mode("ewip") && world.waits > 0)) return fail(err::kWaitInProgress);
    const Milliseconds deadline = (mask & sta::kTimo) != 0 ? now() + kSteps.at(timeoutOf(ud)) : kForever;
    waiting = true;
    world.waits++;
    while (mask != 0 && (status() & mask) == 0 && now() < deadline) rest();
    waiting = false;
    world.waits--;
    const Word seen = status(mask != 0 && now() >= deadline ? sta::kTimo : 0);
    const bool fetches = (seen & sta::kCmpl) != 0 && ((mask & sta::kCmpl) != 0 || mode("anywait"));
    return fetches && world.background && world.owner == ud ? fetchResult() : seen;
  });
}

EXPORT(Word) ibrd(int ud, void* buffer, size_t size) {
  return whenIdle(ud, [=] { return finish(startRead(ud, buffer, size)); });
}
EXPORT(Word) ibrda(int ud, void* buffer, size_t size) {
  return whenIdle(ud, [=] { return launch(ud, startRead(ud, buffer, size)); });
}
EXPORT(Word) ibwrt(int ud, const void* data, size_t size) {
  return whenIdle(ud, [=] { return finish(startWrite(ud, data, size)); });
}
EXPORT(Word) ibwrta(int ud, const void* data, size_t size) {
  return whenIdle(ud, [=] { return launch(ud, startWrite(ud, data, size)); });
}
EXPORT(Word) ibcac(int ud, int) { return ignore(ud); }
EXPORT(Word) ibgts(int ud, int) { return ignore(ud); }
EXPORT(Word) ibloc(int ud) { return ignore(ud); }
EXPORT(Word) ibppc(int ud, int) { return ignore(ud); }
EXPORT(Word) ibrpp(int ud, char* response) { return *response = 0, ignore(ud); }
EXPORT(Word) ThreadIberr() { return threadError; }
EXPORT(Word) ThreadIbcnt() { return mode("cnt16") ? threadCount & 0xffff : threadCount; }
