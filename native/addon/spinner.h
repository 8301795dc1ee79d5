// Waking a thread costs more than a fast exchange, so a thread that expects work at once may stay awake for it.
#pragma once

#include <thread>

#include "timing.h"

namespace gpib {

/// Each spin in vain doubles the number of chances that it lets pass. So it all but stops where the work does not come.
/// It yields as it spins, since the thread that brings the work may be waiting for this processor.
class Spinner {
 public:
  explicit Spinner(Milliseconds limit) : limit_(limit) {}

  template <typename Condition>
  void spinUntil(Condition met) {
    if (met()) return;
    if (skips_ > 0) {
      skips_--;
      return;
    }
    const Milliseconds until = now() + limit_;
    while (!met() && now() < until) std::this_thread::yield();
    const bool paid = now() < until;
    penalty_ = paid ? penalty_ / 2 : std::min(2 * penalty_ + 1, kMostSkips);
    skips_ = paid ? 0 : penalty_;
  }

 private:
  static constexpr int kMostSkips = 255;

  Milliseconds limit_;
  int penalty_ = 0, skips_ = 0;
};

}  // namespace gpib
