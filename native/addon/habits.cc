#include "habits.h"

#include <string_view>

namespace gpib {

namespace {

constexpr size_t kMostKept = 4096;

std::string_view bytesOf(const Job& job) { return {reinterpret_cast<const char*>(job.bytes.data()), job.bytes.size()}; }
size_t hashOf(std::string_view bytes) { return std::hash<std::string_view>{}(bytes); }

bool addressesThen(const Job& job, Op op) {
  return job.calls.size() >= 2 && job.calls[0].op == Op::kCommand && job.calls[1].op == op;
}

size_t listenersOf(const Job& job) {
  return addressesThen(job, Op::kWrite) ? hashOf(bytesOf(job).substr(0, job.calls[0].bytesSent())) : 0;
}

}  // namespace

Habits::Key Habits::questionOf(const Job& job) const {
  const bool isQuery = addressesThen(job, Op::kWrite) && job.calls.back().op == Op::kRead;
  const bool isAnswer = addressesThen(job, Op::kRead) && unanswered_ != 0;
  return isQuery || isAnswer ? hashOf(bytesOf(job)) + 31 * (isQuery ? command_ : unanswered_) : 0;
}

Promptness Habits::of(const Job& job) const {
  return {prompt_.count(listenersOf(job)) != 0, prompt_.count(questionOf(job)) != 0};
}

void Habits::note(const Job& job, Promptness seen) {
  if (prompt_.size() >= kMostKept) prompt_.clear();
  const Key question = questionOf(job);
  set(listenersOf(job), seen.listener);
  set(question, seen.talker);
  if (question != 0) {
    unanswered_ = 0;
  } else if (addressesThen(job, Op::kWrite)) {
    const std::string_view bytes = bytesOf(job);
    command_ = hashOf(bytes.substr(0, bytes.find_first_of(" +-.0123456789", job.calls[0].bytesSent())));
    unanswered_ = hashOf(bytes);
  }
}

void Habits::set(Key key, bool prompt) {
  if (prompt && key != 0) {
    prompt_.insert(key);
  } else {
    prompt_.erase(key);
  }
}

}  // namespace gpib
