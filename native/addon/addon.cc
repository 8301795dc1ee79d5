// The addon's JavaScript face. src/drivers/native/addon.ts describes it.
#include <napi.h>

#include <system_error>

#include "board.h"
#include "mailbox.h"

namespace gpib {

namespace {

constexpr size_t kWordsPerCall = 3;

Location locationFrom(const Napi::CallbackInfo& info) {
  Location location{info[0].As<Napi::String>(), {}, info[2].As<Napi::Number>()};
  const auto names = info[1].As<Napi::Array>();
  for (uint32_t place = 0; place < names.Length(); place++) {
    location.names.push_back(names.Get(place).As<Napi::String>());
  }
  if (location.index < 0) throw Napi::RangeError::New(info.Env(), "The index is negative");
  return location;
}

class Port final : public Napi::ObjectWrap<Port> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(env, "Port",
                       {InstanceMethod<&Port::submit>("submit"), InstanceMethod<&Port::abort>("abort"),
                        InstanceMethod<&Port::watch>("watch"), InstanceMethod<&Port::keepAlive>("keepAlive"),
                        InstanceMethod<&Port::close>("close")});
  }

  explicit Port(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    Location location = locationFrom(info);
    mailbox_ = Mailbox::create(info[3].As<Napi::Object>());
    try {
      board_ = Board::open(std::move(location), mailbox_);
    } catch (const std::system_error& error) {
      mailbox_->closed();
      throw Napi::Error::New(info.Env(), std::string("No thread could be started: ") + error.what());
    }
    mailbox_->onEnd([board = board_] { board->close(); });
  }

 private:
  void submit(const Napi::CallbackInfo& info) {
    const auto words = info[0].As<Napi::Int32Array>();
    const size_t length = info[1].As<Napi::Number>().Uint32Value();
    const auto bytes = info[2].As<Napi::Uint8Array>();
    const double timeout = info[3].As<Napi::Number>();
    bool valid = length <= words.ElementLength() / kWordsPerCall && timeout >= 0;
    size_t sent = 0;
    Job job;
    for (const int32_t* word = words.Data(); valid && job.calls.size() < length; word += kWordsPerCall) {
      const Call& call = job.calls.emplace_back(Call{static_cast<Op>(word[0]), word[1], word[2]});
      sent += call.bytesSent();
      valid = call.first >= 0 && sent <= bytes.ElementLength();
    }
    if (!valid) throw Napi::RangeError::New(info.Env(), "The job is malformed");
    try {
      job.bytes.assign(bytes.Data(), bytes.Data() + sent);
    } catch (const std::bad_alloc&) {
      throw Napi::RangeError::New(info.Env(), "There is not enough memory for the message");
    }
    job.timeout = timeout;
    if (!board_->submit(std::move(job))) throw Napi::Error::New(info.Env(), "Another job is under way");
  }

  void abort(const Napi::CallbackInfo&) { board_->abort(); }

  void watch(const Napi::CallbackInfo& info) {
    board_->watch({info[0].As<Napi::Number>(), info[1].As<Napi::Boolean>(), info[2].As<Napi::Boolean>(),
                   info[3].As<Napi::Number>()});
  }

  void keepAlive(const Napi::CallbackInfo& info) { mailbox_->keepAlive(info.Env()); }

  void close(const Napi::CallbackInfo&) { board_->close(); }

  std::shared_ptr<Mailbox> mailbox_;
  std::shared_ptr<Board> board_;
};

Napi::Object start(Napi::Env env, Napi::Object exports) {
  platform::pinThisModule();
  exports["Port"] = Port::define(env);
  return exports;
}

}  // namespace

}  // namespace gpib

using gpib::start;
NODE_API_MODULE(rx_gpib, start)
