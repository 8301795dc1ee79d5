// Remembers which devices were prompt. On a USB adapter the careful way to write and to read costs half as many round
// trips again as the plain way, so it is kept for a device or a query that is new, was slow, or has failed.
#pragma once

#include <cstddef>
#include <unordered_set>

#include "job.h"

namespace gpib {

struct Promptness {
  /// The listeners took the message.
  bool listener = false;
  /// The whole reply came within moments.
  bool talker = false;
};

class Habits {
 public:
  /// How the job's listeners took their last message, and how this very question was last answered.
  [[nodiscard]] Promptness of(const Job& job) const;
  void note(const Job& job, Promptness seen);

 private:
  /// 0 stands for none.
  using Key = size_t;

  [[nodiscard]] Key questionOf(const Job& job) const;
  void set(Key key, bool prompt);

  std::unordered_set<Key> prompt_;
  /// The first word of the last message that was sent with no read. `*OPC?` is prompt after one, and slow after
  /// another.
  Key command_ = 0;
  /// All of that message, until a read has followed it.
  Key unanswered_ = 0;
};

}  // namespace gpib
