// Passes a value from one thread to another that is spinning for it, and so needs no waking.
#pragma once

#include <atomic>
#include <optional>
#include <thread>
#include <utility>

#include "spinner.h"

namespace gpib {

/// For one giver and one taker. Each `expect` is followed by one `take`.
template <typename Value>
class Handover {
 public:
  void expect() { state_ = kExpected; }

  /// Gives the value back if nobody is waiting for it.
  std::optional<Value> offer(Value value) {
    State expected = kExpected;
    if (!state_.compare_exchange_strong(expected, kComing)) return value;
    value_ = std::move(value);
    state_ = kThere;
    return std::nullopt;
  }

  /// The value, if it comes while spinning pays. Otherwise its giver gets it back.
  std::optional<Value> take(Spinner& spinner) {
    spinner.spinUntil([this] { return state_ != kExpected; });
    State expected = kExpected;
    if (state_.compare_exchange_strong(expected, kIdle)) return std::nullopt;
    while (state_ != kThere) std::this_thread::yield();
    return std::move(value_);
  }

 private:
  enum State { kIdle, kExpected, kComing, kThere };

  std::atomic<State> state_{kIdle};
  Value value_;
};

}  // namespace gpib
