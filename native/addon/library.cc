#include "library.h"

#include "vocabulary.h"

namespace gpib {

namespace {

class Binder {
 public:
  explicit Binder(void* handle) : handle_(handle) {}

  template <typename Pointer>
  bool optional(Pointer& function, const char* name) const {
    function = reinterpret_cast<Pointer>(platform::findSymbol(handle_, name));
    return function != nullptr;
  }

  template <typename Pointer>
  void required(Pointer& function, const char* name) {
    if (!optional(function, name) && missing_ == nullptr) missing_ = name;
  }

  void setting(Library::Setting& setting, const char* name, int option) const {
    optional(setting.function, name);
    setting.option = option;
  }

  [[nodiscard]] const char* missing() const { return missing_; }

 private:
  void* handle_;
  const char* missing_ = nullptr;
};

std::string versionOf(const Binder& bind) {
  void(GPIB_CALL * ibvers)(const char**) = nullptr;
  if (!bind.optional(ibvers, "ibvers")) return "";
  const char* version = nullptr;
  ibvers(&version);
  return version != nullptr && *version != 0 ? version : "?";
}

}  // namespace

std::optional<Library> Library::load(const std::string& file, std::string& problem) {
  Library library{};
  library.handle = platform::loadLibrary(file, problem);
  if (library.handle == nullptr) return std::nullopt;

  Binder bind(library.handle);
  if (!bind.optional(library.ibfind, "ibfindA")) bind.required(library.ibfind, "ibfind");
  bind.required(library.ibask, "ibask");
  bind.required(library.ibcac, "ibcac");
  bind.required(library.ibcmd, "ibcmd");
  bind.required(library.ibconfig, "ibconfig");
  bind.required(library.ibgts, "ibgts");
  bind.required(library.iblines, "iblines");
  bind.required(library.ibln, "ibln");
  bind.required(library.ibloc, "ibloc");
  bind.required(library.ibonl, "ibonl");
  bind.required(library.ibppc, "ibppc");
  bind.required(library.ibrd, "ibrd");
  bind.required(library.ibrda, "ibrda");
  bind.required(library.ibrpp, "ibrpp");
  bind.required(library.ibsic, "ibsic");
  bind.required(library.ibstop, "ibstop");
  bind.required(library.ibwait, "ibwait");
  bind.required(library.ibwrt, "ibwrt");
  bind.required(library.ibwrta, "ibwrta");
  bind.required(library.threadIberr, "ThreadIberr");
  const bool longCounts = bind.optional(library.threadIbcnt, "ThreadIbcntl");
  if (!longCounts) bind.required(library.threadIbcnt, "ThreadIbcnt");
  bind.optional(library.asyncIbsta, "AsyncIbsta");
  bind.setting(library.ibeos, "ibeos", option::kEos);
  bind.setting(library.ibeot, "ibeot", option::kEot);
  bind.setting(library.ibist, "ibist", option::kIst);
  bind.setting(library.ibpad, "ibpad", option::kPad);
  bind.setting(library.ibrsc, "ibrsc", option::kSystemController);
  bind.setting(library.ibrsv, "ibrsv", option::kRsv);
  bind.setting(library.ibsad, "ibsad", option::kSad);
  bind.setting(library.ibsre, "ibsre", option::kSre);
  bind.setting(library.ibtmo, "ibtmo", option::kTimeout);
  if (bind.missing() != nullptr) {
    problem = std::string("It is not an NI-488 library, since it has no ") + bind.missing();
    return std::nullopt;
  }
  library.version = versionOf(bind);
  library.shortCounts = !longCounts && !library.isLinuxGpib();
  return library;
}

}  // namespace gpib
