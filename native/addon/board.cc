#include "board.h"

#include <cerrno>
#include <system_error>
#include <utility>

#include "connection.h"

namespace gpib {

std::shared_ptr<Board> Board::open(Location location, std::shared_ptr<Listener> listener) {
  auto board = std::make_shared<Board>(std::move(listener));
  platform::startThread([board, location = std::move(location)] {
    board->live(location);
    board->listener_->closed();
  }).detach();
  return board;
}

Board::Board(std::shared_ptr<Listener> listener) : listener_(std::move(listener)), watch_(*listener_) {}

bool Board::submit(Job job) {
  if (busy_.exchange(true)) return false;
  job_ = std::move(job);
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
  Milliseconds limit = kForever;
  while (true) {
    const unsigned signals = awaitSignals(limit);
    if ((signals & kJob) != 0) {
      Outcome outcome = runner.run(std::exchange(job_, {}));
      if (outcome.lost) watch_.stop();
      watch_.jobEnded(io.status());
      busy_ = false;
      listener_->finished(std::move(outcome));
    }
    if ((signals & kClose) != 0) return;
    limit = watch_.standIn(io);
  }
}

void Board::raise(Signal signal) {
  {
    const std::lock_guard lock(mutex_);
    signals_ |= signal;
  }
  raised_.notify_one();
}

unsigned Board::awaitSignals(Milliseconds limit) {
  const auto raised = [this] { return signals_ != 0; };
  std::unique_lock lock(mutex_);
  if (limit == kForever) {
    raised_.wait(lock, raised);
  } else {
    raised_.wait_for(lock, Duration(limit), raised);
  }
  return std::exchange(signals_, 0);
}

}  // namespace gpib
