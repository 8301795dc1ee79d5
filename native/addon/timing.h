// Time in milliseconds, and the library's timeout codes, which go in steps of 1, 3, 10.
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <limits>

namespace gpib {

using Milliseconds = double;
using Duration = std::chrono::duration<Milliseconds, std::milli>;

constexpr Milliseconds kForever = std::numeric_limits<Milliseconds>::infinity();

inline Milliseconds now() { return Duration(std::chrono::steady_clock::now().time_since_epoch()).count(); }

constexpr std::array<Milliseconds, 18> kSteps = {kForever, 0.01, 0.03, 0.1, 0.3, 1,   3,   10,  30,
                                                 100,      300,  1e3,  3e3, 1e4, 3e4, 1e5, 3e5, 1e6};
constexpr int kNoTimeout = 0, kLastStep = static_cast<int>(kSteps.size()) - 1;

/// The shortest code that lasts at least so long.
constexpr int stepAbove(Milliseconds time) {
  for (int code = 1; code <= kLastStep; code++) {
    if (kSteps.at(code) >= time) return code;
  }
  return kNoTimeout;
}

/// The longest code that lasts no longer.
constexpr int stepBelow(Milliseconds time) {
  int code = kLastStep;
  while (code > 1 && kSteps.at(code) > time) code--;
  return code;
}

/// The pause before looking again at what has taken so long already: it adds about 3% to the wait.
constexpr Milliseconds pauseAfter(Milliseconds elapsed) { return std::clamp(elapsed / 32, 0.02, 10.0); }

}  // namespace gpib
