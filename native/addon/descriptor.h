// One board descriptor of a library. Only one thread may use it: linux-gpib aborts the process otherwise.
#pragma once

#include "library.h"
#include "vocabulary.h"

namespace gpib {

/// What a call left in the calling thread's `ibsta`, `iberr` and `ibcnt`.
struct Reply {
  int status = 0;
  int error = 0;
  /// With EDVR, the system's error number.
  int count = 0;

  [[nodiscard]] bool has(int bits) const { return (status & bits) != 0; }
  [[nodiscard]] bool failed() const { return has(sta::kErr); }
  [[nodiscard]] bool failedWith(int code) const { return failed() && error == code; }
};

constexpr Reply failure(int error, int count = 0) { return {sta::kErr, error, count}; }

class Descriptor {
 public:
  Descriptor(const Library& library, int number) : library_(library), number_(number) {}

  template <typename... Parameters, typename... Arguments>
  Reply call(Library::Function<int, Parameters...> function, Arguments... arguments) {
    return replyWith(function(number_, arguments...));
  }

  Reply wait(int mask) { return call(library_.ibwait, mask); }
  Reply configure(int option, int value) { return call(library_.ibconfig, option, value); }
  Reply set(const Library::Setting& setting, int value);
  /// The option's value, or `kUnknown`.
  int ask(int option);
  /// Sets `word` to `kUnknown` on failure.
  Reply lines(int& word);

  // These call the library only for a change, since each call costs a USB adapter a round trip.
  Reply useTimeout(int code) { return change(library_.ibtmo, timeout_, code); }
  Reply useEos(int word) { return change(library_.ibeos, eos_, word); }
  Reply useEot(bool eoi) { return change(library_.ibeot, eot_, static_cast<int>(eoi)); }
  void forgetSettings() { timeout_ = eos_ = eot_ = kUnknown; }

  /// Whether a failure means that the board is gone. It may ask the board.
  bool isLostAfter(const Reply& reply);

  [[nodiscard]] const Library& library() const { return library_; }
  [[nodiscard]] int number() const { return number_; }
  /// The status word of the latest call.
  [[nodiscard]] int status() const { return status_; }

 private:
  Reply replyWith(int status);
  Reply change(const Library::Setting& setting, int& present, int value);

  const Library& library_;
  int number_;
  int status_ = 0;
  int timeout_ = kUnknown, eos_ = kUnknown, eot_ = kUnknown;
};

}  // namespace gpib
