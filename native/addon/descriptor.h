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
  /// The call changed the count. A call that sets none leaves that of an earlier one.
  bool counted = false;

  [[nodiscard]] bool has(int bits) const { return (status & bits) != 0; }
  [[nodiscard]] bool failed() const { return has(sta::kErr); }
  [[nodiscard]] bool failedWith(int code) const { return failed() && error == code; }
};

constexpr Reply failure(int error, int count = 0) { return {sta::kErr, error, count}; }

/// What opening found out about a board.
struct Traits {
  /// Every call takes round trips to a USB adapter, and `ibwait` makes them without a pause.
  bool costly = false;
  /// An 82357 or one of Keysight's boards. It cannot be a device, and compares all eight bits of the EOS byte.
  bool controllerOnly = false;
  /// A second descriptor that no thread waits on, with the timeout `kBriefStep` and no EOS byte; or `kUnknown`. Calls
  /// that need a short timeout go there, which saves the round trips of changing it to and fro.
  int brief = kUnknown;
};

constexpr int kBriefStep = stepAbove(100);

class Descriptor {
 public:
  Descriptor(const Library& library, int number) : library_(library), number_(number) {}

  template <typename... Parameters, typename... Arguments>
  Reply call(Library::Function<int, Parameters...> function, Arguments... arguments) {
    const Reply reply = replyWith(function(number_, arguments...));
    showsEnd_ = reply.has(sta::kEnd);
    return reply;
  }

  /// Only if `hasBrief`.
  template <typename... Parameters, typename... Arguments>
  Reply callBriefly(Library::Function<int, Parameters...> function, Arguments... arguments) {
    return replyWith(function(traits_.brief, arguments...));
  }

  Reply wait(int mask) { return call(library_.ibwait, mask); }
  Reply configure(int option, int value) { return call(library_.ibconfig, option, value); }
  Reply set(const Library::Setting& setting, int value);
  /// The option's value, or `kUnknown`.
  int ask(int option);
  /// Sets `word` to `kUnknown` on failure.
  Reply lines(int& word);
  /// Whether the handshake lines are seen to be free, as they are only when no device takes part.
  bool nobodyListens();
  /// How many of so many bytes a transfer is known to have moved.
  [[nodiscard]] size_t movedBy(const Reply& reply, size_t most) const;

  // These call the library only for a change, since each call costs a USB adapter a round trip.
  Reply useTimeout(int code) { return change(library_.ibtmo, timeout_, code); }
  Reply useEos(int word) { return change(library_.ibeos, eos_, word); }
  Reply useEot(bool eoi) { return change(library_.ibeot, eot_, static_cast<int>(eoi)); }
  void forgetSettings() { timeout_ = eos_ = eot_ = kUnknown; }

  /// Whether a failure means that the board is gone. It may ask the board.
  bool isLostAfter(const Reply& reply);

  void learn(const Traits& traits) { traits_ = traits; }
  [[nodiscard]] const Traits& traits() const { return traits_; }
  [[nodiscard]] bool hasBrief() const { return traits_.brief != kUnknown; }
  [[nodiscard]] const Library& library() const { return library_; }
  [[nodiscard]] int number() const { return number_; }
  /// The status word of the latest call.
  [[nodiscard]] int status() const { return status_; }
  [[nodiscard]] bool showsEnd() const { return showsEnd_; }
  /// The timeout's code, or `kUnknown`.
  [[nodiscard]] int timeout() const { return timeout_; }

 private:
  Reply replyWith(int status);
  Reply change(const Library::Setting& setting, int& present, int value);

  const Library& library_;
  int number_;
  Traits traits_;
  int status_ = 0, count_ = 0;
  bool showsEnd_ = false;
  int timeout_ = kUnknown, eos_ = kUnknown, eot_ = kUnknown;
};

}  // namespace gpib
