// stress LIBRARY: works the threaded core of the addon from several threads at once, for the sanitizers to watch.
// LIBRARY is a build of fake488.cc. Jobs, aborts, changes of interest and closing all come at random moments.
#include <cstdio>
#include <cstdlib>
#include <optional>
#include <random>
#include <string>
#include <utility>

#include "../../native/addon/board.h"

using namespace gpib;

namespace {

constexpr int kOpenings = 12, kJobs = 150;

void require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "stress: %s\n", what);
  std::abort();
}

class Witness final : public Listener {
 public:
  struct Seen {
    std::optional<Opening> opening;
    std::optional<Outcome> outcome;
    Sample sample;
    int triggers = 0;
    bool closed = false;
  };

  void opened(Opening opening) override {
    note([&] { seen_.opening = opening; });
  }
  void finished(Outcome outcome) override {
    note([&] { seen_.outcome = std::move(outcome); });
  }
  void sampled(Sample sample) override {
    note([&] { seen_.sample = sample; });
  }
  void happened(int) override {
    note([&] { seen_.triggers++; });
  }
  void lost(int, int) override { require(false, "the board was lost"); }
  void closed() override {
    note([&] { seen_.closed = true; });
  }
  [[nodiscard]] bool congested() const override { return false; }

  template <typename Condition>
  void await(const char* what, Condition met) {
    std::unique_lock lock(mutex_);
    require(changed_.wait_for(lock, std::chrono::seconds(30), [&] { return met(seen_); }), what);
  }

 private:
  template <typename Change>
  void note(Change change) {
    const std::lock_guard lock(mutex_);
    require(!seen_.closed, "a call came after closed");
    change();
    changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  Seen seen_;
};

class Session {
 public:
  Session(const std::string& library, int index, std::mt19937& random)
      : board_(Board::open({library, {"gpib" + std::to_string(index)}, index}, witness_)), random_(random) {
    witness_->await("opening did not end", [](auto& seen) { return seen.opening.has_value(); });
  }

  void step() {
    const std::string text = std::to_string(random_());
    switch (random_() % 7) {
      case 0:
        return abortedRead();
      case 1:
        return request();
      case 2:
        triggers_++;
        exchange("TRIGGER", 0);
        return witness_->await("a trigger was not reported once",
                               [&](auto& seen) { return seen.triggers == triggers_; });
      case 3:
        watch(static_cast<int>(random_() & (sta::kLevels | sta::kEvents)), random_() % 2 == 0, random_() % 2 == 0);
        return witness_->await("no fresh sample came", [&](auto& seen) { return seen.sample.serial == serial_; });
      case 4: {
        const size_t size = 1 + random_() % 300000;
        return require(exchange("DATA? " + std::to_string(size), 1 << 30).size() == size, "a block was cut");
      }
      default:
        require(exchange("ECHO? " + text, 100) == text, "a reply was wrong");
    }
  }

  /// Half of the time in the middle of a read.
  void close() {
    if (random_() % 2 == 0) submit("SLOW? 60000", 100, kForever);
    pause();
    board_->close();
    board_->close();
    board_.reset();
    witness_->await("closing did not end", [](auto& seen) { return seen.closed; });
  }

 private:
  void pause() { platform::nap(static_cast<double>(random_() % 2000) / 1000); }
  void watch(int mask, bool lines, bool srq) { board_->watch({mask, lines, srq, ++serial_}); }

  void submit(const std::string& message, int count, Milliseconds timeout) {
    const std::string bytes = "?" + message;
    Job job{{{Op::kCommand, 1, 0}, {Op::kWrite, static_cast<int>(message.size()), 1}},
            {bytes.begin(), bytes.end()},
            timeout};
    if (count > 0) job.calls.push_back({Op::kRead, count, 0});
    require(board_->submit(job), "the board was busy");
  }

  Outcome outcome() {
    Outcome result;
    witness_->await("a job did not end", [&](auto& seen) {
      if (!seen.outcome) return false;
      result = std::move(*std::exchange(seen.outcome, std::nullopt));
      return true;
    });
    return result;
  }

  std::string exchange(const std::string& message, int count) {
    submit(message, count, random_() % 2 == 0 ? 30000 : 20000);
    const Outcome result = outcome();
    require(result.error == err::kNone, "an exchange failed");
    return {result.data.data(), result.data.data() + result.data.size()};
  }

  void abortedRead() {
    submit("SLOW? " + std::to_string(random_() % 3), 100, kForever);
    pause();
    board_->abort();
    const Outcome result = outcome();
    require(result.error == err::kNone ? result.data.size() == 5 : result.error == err::kAborted,
            "an abort went wrong");
    require((result.status & sta::kTimo) == 0, "an abort showed TIMO");
  }

  void request() {
    watch(0, false, true);
    exchange("SRQ", 0);
    witness_->await("SRQ was missed",
                    [&](auto& seen) { return seen.sample.serial == serial_ && seen.sample.srq == 1; });
    Job poll{{{Op::kCommand, 1, 0}, {Op::kReadReady, 1, 0}, {Op::kClosing, 1, 0}}, {0x18, 0x19}, 100};
    require(board_->submit(poll), "the board was busy");
    const Outcome result = outcome();
    require(result.data.size() == 1 && *result.data.data() == 0x40, "the status byte was wrong");
    witness_->await("the release of SRQ was missed", [](auto& seen) { return seen.sample.srq == 0; });
  }

  std::shared_ptr<Witness> witness_ = std::make_shared<Witness>();
  std::shared_ptr<Board> board_;
  std::mt19937& random_;
  uint32_t serial_ = 0;
  int triggers_ = 0;
};

}  // namespace

int main(int count, char** words) {
  require(count == 2, "name the library");
  std::vector<std::thread> users;
  users.reserve(4);
  for (int index = 0; index < 4; index++) {
    users.emplace_back([index, library = std::string(words[1])] {
      std::mt19937 random(index);
      for (int opening = 0; opening < kOpenings; opening++) {
        Session session(library, index, random);
        for (int job = 0; job < kJobs; job++) session.step();
        session.close();
      }
    });
  }
  for (std::thread& user : users) user.join();
  // The boards' threads are detached, and let go of their memory just after `closed`.
  platform::nap(200);
}
