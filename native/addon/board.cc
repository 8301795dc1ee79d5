#include "board.h"

#include <cerrno>
#include <system_error>
#include <utility>

#include "connection.h"
#include "spinner.h"

namespace gpib {

namespace {

/// How long the I/O thread may stay awake after a job, and when SRQ calls for a serial poll.
constexpr Milliseconds kSpinForNextJob = 0.1, kSpinForPoll = 0.25;
/// A job with more bytes than this does not leave its memory for the next.
constexpr size_t kKeptBytes = 65536;

}  // namespace

std::shared_ptr<Board> Board::open(Location location, std::shared_ptr<Listener> listener) {
  auto board = std::make_shared<Board>(std::move(listener));
  platform::startThread([board, location = std::move(location)] {
    board->live(location);
    board->listener_->closed();
  }).detach();
  return board;
}

Board::Board(std::shared_ptr<Listener> listener)
    : listener_(std::move(listener)), watch_(*listener_, [this] { raise(kRequest); }) {}

bool Board::submit(Job& job) {
  if (busy_.exchange(true)) return false;
  std::swap(job_, job);
  aborted_ = false;
  raise(kJob);
  return true;
}

void Board::watch(const Interest& interest) {
  if (watch_.setInterest(interest)) raise(kStandIn);
}

void Board::close() {
  abort();
  watch_.stop();
  raise(kClose);
}

void Board::live(const Location& location) {
  Connection connection;
  Opening opening = connection.open(location);
  Descriptor* io = connection.forIo();
  std::thread waiter;
  if (io != nullptr && opening.error == err::kNone) {
    watch_.begin(io->library(), opening.polled);
    try {
      if (Descriptor* waiting = connection.forWaiting()) {
        waiter = platform::startThread([this, waiting] { watch_.run(*waiting); });
      }
    } catch (const std::system_error&) {
      opening.error = err::kDriver;
      opening.systemError = EAGAIN;
    }
  }
  listener_->opened(opening);
  if (io != nullptr && opening.error == err::kNone) serve(*io, opening.address);
  watch_.stop();
  if (waiter.joinable()) waiter.join();
}

void Board::serve(Descriptor& io, int address) {
  Runner runner(io, watch_, aborted_, address);
  Spinner forNextJob(kSpinForNextJob), forPoll(kSpinForPoll);
  Milliseconds limit = kForever;
  while (true) {
    const unsigned signals = awaitSignals(limit);
    if ((signals & kJob) != 0) {
      Outcome outcome = runner.run(job_);
      if (job_.bytes.capacity() > kKeptBytes) job_ = {};
      if (outcome.lost) watch_.stop();
      busy_ = false;
      listener_->finished(std::move(outcome));
      watch_.jobEnded();
    }
    if ((signals & kClose) != 0) return;
    limit = watch_.standIn(io);
    if ((signals & (kJob | kRequest)) != 0) {
      ((signals & kJob) != 0 ? forNextJob : forPoll).spinUntil([this] { return signals_ != 0; });
    }
  }
}

void Board::raise(Signal signal) {
  signals_ |= signal;
  if (!sleeping_) return;
  { const std::lock_guard lock(mutex_); }
  raised_.notify_one();
}

unsigned Board::awaitSignals(Milliseconds limit) {
  if (signals_ == 0) {
    const auto raised = [this] { return signals_ != 0; };
    std::unique_lock lock(mutex_);
    sleeping_ = true;
    if (limit == kForever) {
      raised_.wait(lock, raised);
    } else {
      raised_.wait_for(lock, Duration(limit), raised);
    }
    sleeping_ = false;
  }
  return signals_.exchange(0);
}

}  // namespace gpib
