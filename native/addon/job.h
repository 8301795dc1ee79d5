// What passes between a board's threads and its user. src/drivers/native/addon.ts has the same numbers.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <string>
#include <vector>

#include "timing.h"
#include "vocabulary.h"

namespace gpib {

enum class Op : int32_t {
  kStatus,
  kCommand,    // count
  kWrite,      // count, eoi
  kRead,       // count, eos
  kReadReady,  // count, eos: the talker should begin at once
  kClosing,    // count: command bytes that go out last, whatever happened
  kGts,        // value, eos
  kLn,         // pad, sad
  kCac,
  kIst,
  kPad,
  kPpc,
  kRsc,
  kRsv,
  kSad,
  kSre,
  kLines,
  kLoc,
  kOnl,
  kRpp,
  kSic,
};

struct Call {
  Op op;
  int32_t first, second;

  [[nodiscard]] size_t bytesSent() const {
    return op == Op::kCommand || op == Op::kWrite || op == Op::kClosing ? static_cast<size_t>(first) : 0;
  }
};

struct Job {
  std::vector<Call> calls;
  /// What the calls send, one after another.
  std::vector<uint8_t> bytes;
  Milliseconds timeout = 0;
};

/// Bytes in memory from `malloc`, since `realloc` grows a large block without copying it.
class Bytes {
 public:
  [[nodiscard]] uint8_t* data() const { return memory_.get(); }
  [[nodiscard]] size_t size() const { return size_; }

  /// Makes room for so many more bytes, and gives their place; null if memory is short.
  uint8_t* makeRoom(size_t more) {
    const bool fits = size_ + more <= capacity_ || resize(std::max(size_ + more, 2 * capacity_));
    return fits ? data() + size_ : nullptr;
  }

  /// Gives back the room that was not used.
  bool shrink() { return resize(size_); }
  void keep(size_t more) { size_ += more; }
  /// The caller frees the memory.
  uint8_t* release() { return memory_.release(); }

 private:
  struct Free {
    void operator()(uint8_t* memory) const { std::free(memory); }
  };

  bool resize(size_t capacity) {
    auto* moved = static_cast<uint8_t*>(std::realloc(data(), capacity));
    if (moved == nullptr) return false;
    static_cast<void>(release());
    memory_.reset(moved);
    capacity_ = capacity;
    return true;
  }

  std::unique_ptr<uint8_t, Free> memory_;
  size_t size_ = 0, capacity_ = 0;
};

struct Outcome {
  int status = 0;
  int error = err::kNone;
  /// With EDVR, the system's error number.
  int systemError = 0;
  /// The call that failed.
  Op op = Op::kStatus;
  int sent = 0;
  int value = 0;
  Bytes data;
  bool eoi = false;
  bool uncertain = false;
  /// The board is gone.
  bool lost = false;
  /// The board's own address: the primary in the low byte, and 0 or 96 to 126 above it.
  int address = 0;
};

/// What the user wants to hear of.
struct Interest {
  int mask = 0;
  bool lines = false;
  bool srq = false;
  /// A new number asks for a fresh sample, which then bears it.
  uint32_t serial = 0;
};

struct Sample {
  uint32_t serial = 0;
  int status = 0;
  int lines = kUnknown;
  int srq = kUnknown;
};

/// Where to find a board.
struct Location {
  std::string library;
  /// For `ibfind`, in turn. With none, the library is only loaded.
  std::vector<std::string> names;
  /// linux-gpib's last resort, for a board that has no name.
  int index = 0;
};

struct Opening {
  /// Why the library did not load; empty if it did.
  std::string problem;
  /// Only linux-gpib has one.
  std::string version;
  int error = err::kNone;
  int systemError = 0;
  int address = 0;
  int lines = kUnknown;
  /// The board has no wait thread.
  bool polled = false;
  /// See `Traits`.
  bool costly = false, controllerOnly = false;
  /// Automatic serial polling could not be turned off.
  bool autopolling = false;
};

/// Called on the board's threads.
class Listener {
 public:
  virtual ~Listener() = default;
  virtual void opened(Opening opening) = 0;
  virtual void finished(Outcome outcome) = 0;
  virtual void sampled(Sample sample) = 0;
  /// DTAS, DCAS or both.
  virtual void happened(int events) = 0;
  /// The board vanished while it was watched.
  virtual void lost(int error, int systemError) = 0;
  /// The last call, also after a failure to open.
  virtual void closed() = 0;
  /// So much is still undelivered that watching should pause.
  [[nodiscard]] virtual bool congested() const = 0;
};

}  // namespace gpib
