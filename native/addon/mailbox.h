// The one way from a board's threads to JavaScript.
#pragma once

#include <napi.h>

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <variant>

#include "job.h"

namespace gpib {

/// Calls the methods of a JavaScript object, in the order of the calls here. It keeps the process alive only on
/// request, and drops what comes after the environment has ended.
class Mailbox final : public Listener {
 public:
  static std::shared_ptr<Mailbox> create(const Napi::Object& receiver);

  // For the JavaScript thread.
  void keepAlive(Napi::Env env);
  /// Runs after `closed` was delivered, or when the environment ends.
  void onEnd(std::function<void()> work) { onEnd_ = std::move(work); }

  void opened(Opening opening) override { post(std::move(opening)); }
  void finished(Outcome outcome) override { post(std::move(outcome)); }
  void sampled(Sample sample) override { post(sample); }
  void happened(int events) override { post(Events{events}); }
  void lost(int error, int systemError) override { post(Loss{error, systemError}); }
  void closed() override;
  [[nodiscard]] bool congested() const override;

 private:
  struct Events {
    int bits;
  };
  struct Loss {
    int error, systemError;
  };
  struct Closed {};
  using Message = std::variant<Opening, Outcome, Sample, Events, Loss, Closed>;

  static void dispatch(napi_env env, napi_value, void* context, void* data);
  static void finalize(napi_env env, void* data, void* context);
  void post(Message message);

  void deliver(Napi::Env env, const Opening& opening);
  void deliver(Napi::Env env, Outcome& outcome);
  void deliver(Napi::Env env, const Sample& sample);
  void deliver(Napi::Env env, const Events& events);
  void deliver(Napi::Env env, const Loss& loss);
  void deliver(Napi::Env env, const Closed& closed);
  template <typename... Values>
  void call(Napi::Env env, const char* method, const Values&... values);

  Napi::ObjectReference receiver_;
  std::function<void()> onEnd_;
  std::atomic<int> undelivered_{0};
  std::mutex mutex_;
  /// Null once nothing more may be posted.
  napi_threadsafe_function channel_ = nullptr;
};

}  // namespace gpib
