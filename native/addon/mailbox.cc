#include "mailbox.h"

#include <cstring>
#include <system_error>
#include <utility>

#include "platform.h"

namespace gpib {

namespace {

constexpr int kMostUndelivered = 256;
/// More bytes than this are handed over in place.
constexpr size_t kMostCopied = 1 << 20;
/// Giving more back to the system would hold up the event loop for milliseconds.
constexpr size_t kMostFreedAtOnce = 8 << 20;

void freeAtOnce(napi_env, void* memory, void*) { std::free(memory); }

void freeInBackground(napi_env, void* memory, void*) {
  try {
    platform::startThread([memory] { std::free(memory); }).detach();
  } catch (const std::system_error&) {
    std::free(memory);
  }
}

Napi::Value handOver(Napi::Env env, Bytes& bytes) {
  const size_t size = bytes.size();
  if (size == 0) return env.Undefined();
  if (size > kMostCopied && bytes.shrink()) {
    napi_value buffer = nullptr;
    const napi_finalize release = size > kMostFreedAtOnce ? freeInBackground : freeAtOnce;
    // Electron allows no such buffer, and gets a copy.
    if (napi_create_external_arraybuffer(env, bytes.data(), size, release, nullptr, &buffer) == napi_ok) {
      static_cast<void>(bytes.release());
      return {env, buffer};
    }
  }
  auto copy = Napi::ArrayBuffer::New(env, size);
  std::memcpy(copy.Data(), bytes.data(), size);
  return copy;
}

}  // namespace

std::shared_ptr<Mailbox> Mailbox::create(const Napi::Object& receiver) {
  const Napi::Env env = receiver.Env();
  auto mailbox = std::make_shared<Mailbox>();
  auto share = std::make_unique<std::shared_ptr<Mailbox>>(mailbox);
  const napi_status status =
      napi_create_threadsafe_function(env, nullptr, nullptr, Napi::String::New(env, "rx-gpib"), 0, 1, share.get(),
                                      finalize, mailbox.get(), dispatch, &mailbox->channel_);
  if (status != napi_ok) throw Napi::Error::New(env);
  static_cast<void>(share.release());
  napi_unref_threadsafe_function(env, mailbox->channel_);
  mailbox->receiver_ = Napi::Persistent(receiver);
  return mailbox;
}

void Mailbox::finalize(napi_env, void* data, void*) {
  const std::unique_ptr<std::shared_ptr<Mailbox>> share(static_cast<std::shared_ptr<Mailbox>*>(data));
  Mailbox& mailbox = **share;
  {
    const std::lock_guard lock(mailbox.mutex_);
    mailbox.channel_ = nullptr;
  }
  mailbox.receiver_.Reset();
  if (const auto work = std::exchange(mailbox.onEnd_, nullptr)) work();
}

void Mailbox::keepAlive(Napi::Env env) {
  const std::lock_guard lock(mutex_);
  if (channel_ != nullptr) napi_ref_threadsafe_function(env, channel_);
}

bool Mailbox::congested() const { return undelivered_ > kMostUndelivered; }

void Mailbox::post(Message message) {
  auto parcel = std::make_unique<Message>(std::move(message));
  const std::lock_guard lock(mutex_);
  if (channel_ == nullptr) return;
  undelivered_++;
  if (napi_call_threadsafe_function(channel_, parcel.get(), napi_tsfn_nonblocking) == napi_ok) {
    static_cast<void>(parcel.release());
  } else {
    channel_ = nullptr;
  }
}

void Mailbox::closed() { post(Closed{}); }

void Mailbox::dispatch(napi_env env, napi_value, void* context, void* data) {
  const std::unique_ptr<Message> parcel(static_cast<Message*>(data));
  if (env == nullptr) return;
  auto& mailbox = *static_cast<Mailbox*>(context);
  mailbox.undelivered_--;
  try {
    std::visit([&](auto& message) { mailbox.deliver(env, message); }, *parcel);
  } catch (const Napi::Error& error) {
    // Node would only print a warning. In a Worker that is being ended, this does nothing.
    napi_fatal_exception(env, error.Value());
  }
}

template <typename... Values>
void Mailbox::call([[maybe_unused]] Napi::Env env, const char* method, const Values&... values) {
  const Napi::Object receiver = receiver_.Value();
  const Napi::Value function = receiver.Get(method);
  function.As<Napi::Function>().Call(receiver, {Napi::Value::From(env, values)...});
}

void Mailbox::deliver(Napi::Env env, const Opening& opening) {
  auto result = Napi::Object::New(env);
  result["problem"] = opening.problem;
  result["version"] = opening.version;
  result["error"] = opening.error;
  result["systemError"] = opening.systemError;
  result["address"] = opening.address;
  result["lines"] = opening.lines;
  result["polled"] = opening.polled;
  result["costly"] = opening.costly;
  result["controllerOnly"] = opening.controllerOnly;
  result["autopolling"] = opening.autopolling;
  call(env, "opened", result);
}

void Mailbox::deliver(Napi::Env env, Outcome& outcome) {
  if (outcome.error != err::kNone) {
    call(env, "failed", outcome.error, outcome.systemError, static_cast<int>(outcome.op), outcome.lost);
  }
  call(env, "finished", outcome.status, outcome.sent, handOver(env, outcome.data), outcome.value, outcome.eoi,
       outcome.uncertain, outcome.address);
}

void Mailbox::deliver(Napi::Env env, const Sample& sample) {
  call(env, "sampled", sample.serial, sample.status, sample.lines, sample.srq);
}

void Mailbox::deliver(Napi::Env env, const Events& events) { call(env, "happened", events.bits); }

void Mailbox::deliver(Napi::Env env, const Loss& loss) { call(env, "lost", loss.error, loss.systemError); }

void Mailbox::deliver(Napi::Env env, const Closed&) {
  {
    const std::lock_guard lock(mutex_);
    if (channel_ != nullptr) napi_release_threadsafe_function(std::exchange(channel_, nullptr), napi_tsfn_release);
  }
  call(env, "closed");
}

}  // namespace gpib
