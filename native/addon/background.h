// Sees a transfer by `ibrda` or `ibwrta` to its end.
//
// No library lets one thread both block on such a transfer and stop it on time, so this looks at intervals. Where a
// look costs round trips, it watches a read's buffer instead, and asks the library only when something has arrived.
#pragma once

#include <atomic>

#include "descriptor.h"
#include "watch.h"

namespace gpib {

/// linux-gpib hands a read over, and starts its timer again, after so many bytes.
constexpr size_t kKernelBlock = 16384;

/// A read's buffer, with marks in it that show how far it has been filled.
class Marks {
 public:
  /// With `blocks`, each block of the kernel's is marked, and not only the start.
  Marks(uint8_t* place, size_t size, bool blocks);

  /// Whether another block has arrived since this was last asked.
  bool advanced();
  /// How many bytes have arrived at least. It can tell only of the first few.
  [[nodiscard]] size_t filled() const;

 private:
  const volatile uint8_t* place_;
  size_t size_, next_ = 0;
};

/// How a transfer ended.
struct Ending {
  Reply reply;
  /// `ibstop` ended it. Its count is then true only if it is `counted`.
  bool stopped = false;
};

struct Patience {
  Milliseconds until;
  /// The transfer may still finish within so long after that, or after an abort.
  Milliseconds grace = 0;
  /// Null if it cannot be aborted.
  const std::atomic<bool>* aborted = nullptr;
};

/// `started` is what `ibrda` or `ibwrta` gave. A write has no `marks`.
Ending awaitEnd(Descriptor& io, Watch& watch, const Reply& started, Patience patience, Marks* marks = nullptr);

}  // namespace gpib
