// The functions of a vendor's NI-488 library, found at run time.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "platform.h"

namespace gpib {

constexpr int kLargestShortCount = 0xffff;

/// Every result is read as 32 bits and every count is below 2^31, which suits all three ABIs.
struct Library {
  template <typename... Parameters>
  using Function = int(GPIB_CALL*)(Parameters...);

  /// A call that some libraries export, and others offer only as an option of `ibconfig`.
  struct Setting {
    Function<int, int> function;
    int option;
  };

  /// Gives nothing, and says why, if the file does not load or lacks a function.
  static std::optional<Library> load(const std::string& file, std::string& problem);

  [[nodiscard]] bool isLinuxGpib() const { return !version.empty(); }

  void* handle;
  /// Only linux-gpib has one.
  std::string version;
  /// It has no `ThreadIbcntl`, and some vendors' `ThreadIbcnt` has only 16 bits.
  bool shortCounts;

  Function<const char*> ibfind;
  Function<int> ibloc, ibsic, ibstop;
  Function<int, int> ibcac, ibgts, ibonl, ibppc, ibwait;
  Function<int, const void*, size_t> ibcmd, ibwrt, ibwrta;
  Function<int, void*, size_t> ibrd, ibrda;
  Function<int, short*> iblines;
  Function<int, int, int, short*> ibln;
  Function<int, char*> ibrpp;
  Function<int, int, int*> ibask;
  Function<int, int, int> ibconfig;
  Setting ibeos, ibeot, ibist, ibpad, ibrsc, ibrsv, ibsad, ibsre, ibtmo;
  Function<> threadIberr, threadIbcnt;
  /// May be null.
  Function<> asyncIbsta;
};

}  // namespace gpib
