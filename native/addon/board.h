// One board and its two threads. No method waits for the library, and nothing here knows of Node.
#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>

#include "job.h"
#include "runner.h"
#include "watch.h"

namespace gpib {

class Board {
 public:
  /// Opens the board on its I/O thread, which shares the board until it has told the listener `closed`.
  static std::shared_ptr<Board> open(Location location, std::shared_ptr<Listener> listener);

  explicit Board(std::shared_ptr<Listener> listener);

  /// False while another is under way.
  bool submit(Job job);
  /// Ends or skips the read of the job under way.
  void abort() { aborted_ = true; }
  void watch(const Interest& interest);
  /// Aborts the job under way, and frees everything once it has ended. May be called again.
  void close();

 private:
  enum Signal : unsigned { kJob = 1, kStandIn = 2, kClose = 4 };

  void live(const Location& location);
  void serve(Descriptor& io, int address);
  void raise(Signal signal);
  unsigned awaitSignals(Milliseconds limit);

  std::shared_ptr<Listener> listener_;
  Watch watch_;
  /// Belongs to the I/O thread while `busy_`.
  Job job_;
  std::atomic<bool> busy_{false}, aborted_{false};
  std::mutex mutex_;
  unsigned signals_ = 0;
  std::condition_variable raised_;
};

}  // namespace gpib
