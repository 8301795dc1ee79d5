// Follows the board's status, its lines and SRQ for as long as someone is interested.
//
// The wait thread blocks in `ibwait` for the bits that are clear, and looks again now and then for what cannot be
// waited for. Nothing can wake a blocked `ibwait`, so when the interest changes, the I/O thread stands in until the
// wait thread comes round. On a board with no wait thread it stands in for good,
// and takes the status word that each job leaves for a sample.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>

#include "descriptor.h"
#include "job.h"

namespace gpib {

class Watch {
 public:
  explicit Watch(Listener& listener) : listener_(listener) {}

  // For any thread. None of these waits for the library.

  /// True if the I/O thread now has to stand in.
  bool setInterest(const Interest& interest);
  void stop();
  /// How many device clears have been reported.
  [[nodiscard]] unsigned clears() const { return clears_; }

  /// The wait thread's work, until `stop`.
  void run(Descriptor& descriptor);

  // For the I/O thread.

  /// Comes before all else. With `polled`, there is no wait thread.
  void begin(const Library& library, bool polled);
  /// Takes the job's last status word for a sample, or else asks for another look: the job may have changed what the
  /// wait thread cannot wait for.
  void jobEnded(int status);
  /// Takes a sample if one is due. Gives the time until the next, which may be `kForever`.
  Milliseconds standIn(Descriptor& descriptor);
  /// An `ibwait` that returns at once, the one call that is safe during a transfer. It serves as a sample too.
  Reply peek(Descriptor& descriptor, int mask);
  /// Takes and reports the DTAS and DCAS that a status word showed.
  void collectEvents(Descriptor& descriptor, int status);

 private:
  /// A sample counts only if no other, and no new interest, came while it was being taken.
  struct Ticket {
    Interest interest;
    uint64_t version;
  };

  Reply sample(Descriptor& descriptor, const Ticket& ticket, int mask);
  void publish(const Ticket& ticket, int status, int lines, bool complete);
  void report(int events);
  Reply waitFor(Descriptor& descriptor, int mask);
  [[nodiscard]] bool showsSrq(int status) const;
  [[nodiscard]] Sample sampleOf(int status, int lines) const;
  [[nodiscard]] bool servedByJob() const;
  [[nodiscard]] bool wantsOnlySrq() const { return interest_.mask == 0 && !interest_.lines; }
  [[nodiscard]] bool wanted() const;
  [[nodiscard]] bool needsStandIn() const;
  [[nodiscard]] int waitable() const;

  Listener& listener_;
  std::atomic<unsigned> clears_{0};
  /// Held around a wait that takes DTAS and DCAS, so that two threads never both get one event.
  std::mutex takingEvents_;

  std::mutex mutex_;
  std::condition_variable changed_;
  Interest interest_;
  uint64_t version_ = 0;
  Sample latest_;
  /// The library's own status word at the latest sample.
  int bits_ = 0;
  Milliseconds sampledAt_ = 0;
  int jobStatus_ = 0;
  Milliseconds jobEndedAt_ = -kForever;
  bool due_ = false;
  /// The mask of the wait under way, or 0.
  int blockedOn_ = 0;
  bool linuxGpib_ = false;
  bool polled_ = false;
  bool stopped_ = false;
};

}  // namespace gpib
