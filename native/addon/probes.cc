#include "probes.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <system_error>

namespace gpib {

namespace {

constexpr Milliseconds kTrialWait = 10;

/// How often the thread went to sleep in a wait.
long sleepsIn(Descriptor& io, int mask) {
  const long before = platform::sleepCount();
  io.wait(mask);
  return platform::sleepCount() - before;
}

}  // namespace

// The kernel asks for the status just before it puts a waiting thread to sleep. A driver that itself sleeps to fetch
// the status thereby marks the thread as awake again, so it goes round without end.
bool waitSpins(Descriptor& io) {
  constexpr int kLongestTrial = stepAbove(300);
  if (!io.library().isLinuxGpib()) return false;
  const Milliseconds start = now();
  std::array<long, 5> sleeps{};
  for (long& count : sleeps) count = sleepsIn(io, 0);
  std::sort(sleeps.begin(), sleeps.end());
  const long perQuery = sleeps.at(sleeps.size() / 2);
  if (perQuery == 0) return false;
  // On a busy machine the thread may sit out a short trial, so longer ones follow.
  const int first = std::min(stepAbove(std::clamp(2 * (now() - start), kTrialWait, 1e3)), kLongestTrial);
  for (int step = first; step <= std::min(first + 2, kLongestTrial); step++) {
    if (!io.useTimeout(step).failed() && sleepsIn(io, sta::kTimo) > 3 * (perQuery + 1)) return true;
  }
  return false;
}

bool allowsTwoWaits(Descriptor& io, Descriptor& second) {
  constexpr int kEnoughLooks = 3, kMostTrials = 20;
  if (io.library().isLinuxGpib() || io.useTimeout(stepAbove(kTrialWait)).failed()) return true;
  std::atomic<int> looks{0};
  std::atomic<bool> done{false}, refused{false};
  std::thread looker;
  try {
    looker = platform::startThread([&] {
      for (; !done; looks++, platform::nap(1)) {
        if (second.wait(0).failedWith(err::kWaitInProgress)) refused = true;
      }
    });
  } catch (const std::system_error&) {
    return false;
  }
  // On a busy machine the other thread may sit out a whole trial.
  for (int trial = 0; trial < kMostTrials && !done; trial++) {
    const int before = looks;
    if (io.wait(sta::kTimo).failedWith(err::kWaitInProgress)) refused = true;
    done = refused || looks - before >= kEnoughLooks;
  }
  done = true;
  looker.join();
  return !refused;
}

bool isControllerOnly(Descriptor& io) {
  const Library& library = io.library();
  if (library.isLinuxGpib()) return io.ask(option::kSevenBitEos) == 0;
  return platform::isKeysights(library.handle) || io.ask(option::kSad) == kUnknown;
}

}  // namespace gpib
