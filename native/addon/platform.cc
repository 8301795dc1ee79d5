#include "platform.h"

#include <utility>

#ifdef _WIN32

#ifndef NOMINMAX
#define NOMINMAX
#endif
#include <windows.h>

#include <memory>
#include <string_view>

namespace gpib::platform {

void* loadLibrary(const std::string& file, std::string& problem) {
  std::wstring wide(file.size() + 1, L'\0');
  MultiByteToWideChar(CP_UTF8, 0, file.c_str(), -1, wide.data(), static_cast<int>(wide.size()));
  SetThreadErrorMode(SEM_FAILCRITICALERRORS, nullptr);
  // A bare name is never looked up in the working folder, where anyone may have left a DLL.
  const bool isPath = file.find_first_of("/\\") != std::string::npos;
  // The DLLs beside this one are found only if its path is a full one, with backslashes.
  std::wstring full(GetFullPathNameW(wide.c_str(), 0, nullptr, nullptr), L'\0');
  GetFullPathNameW(wide.c_str(), static_cast<DWORD>(full.size()), full.data(), nullptr);
  HMODULE library = isPath ? LoadLibraryExW(full.c_str(), nullptr, LOAD_WITH_ALTERED_SEARCH_PATH)
                           : LoadLibraryExW(wide.c_str(), nullptr, LOAD_LIBRARY_SEARCH_DEFAULT_DIRS);
  if (library == nullptr) {
    const DWORD code = GetLastError();
    problem = code == ERROR_MOD_NOT_FOUND    ? "No such file, or a DLL that it needs is missing"
              : code == ERROR_BAD_EXE_FORMAT ? "It is not a DLL for this processor and word size"
                                             : "Windows error " + std::to_string(code);
  }
  return library;
}

void* findSymbol(void* library, const char* name) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), name));
}

bool isKeysights(void* library) {
  constexpr WORD kVersionType = 16, kVersionName = 1;
  auto* const module = static_cast<HMODULE>(library);
  HRSRC found = FindResourceW(module, MAKEINTRESOURCEW(kVersionName), MAKEINTRESOURCEW(kVersionType));
  const void* text = found != nullptr ? LockResource(LoadResource(module, found)) : nullptr;
  if (text == nullptr) return false;
  const std::wstring_view version(static_cast<const wchar_t*>(text), SizeofResource(module, found) / sizeof(wchar_t));
  return version.find(L"Keysight") != version.npos || version.find(L"Agilent") != version.npos;
}

void pinThisModule() {
  static const wchar_t inside = 0;
  HMODULE self = nullptr;
  GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN, &inside, &self);
}

std::thread startThread(std::function<void()> work) { return std::thread(std::move(work)); }

void keepDeviceFilesPrivate() {}

void nap(Milliseconds time) {
  // An ordinary sleep lasts at least 15.6 ms.
  constexpr DWORD kHighResolution = 2;
  const std::unique_ptr<void, decltype(&CloseHandle)> timer(
      CreateWaitableTimerExW(nullptr, nullptr, kHighResolution, TIMER_ALL_ACCESS), &CloseHandle);
  LARGE_INTEGER due;
  due.QuadPart = -static_cast<LONGLONG>(time * 1e4);
  if (timer && SetWaitableTimer(timer.get(), &due, 0, nullptr, nullptr, FALSE)) {
    WaitForSingleObject(timer.get(), INFINITE);
  } else {
    Sleep(static_cast<DWORD>(time) + 1);
  }
}

long sleepCount() { return 0; }

bool wasSuspended() { return false; }

}  // namespace gpib::platform

#else

#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <string_view>

namespace gpib::platform {

namespace {

/// Blocks all signals while it lives. A thread started meanwhile inherits that.
class BlockedSignals {
 public:
  BlockedSignals() {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before_);
  }
  ~BlockedSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

}  // namespace

void* loadLibrary(const std::string& file, std::string& problem) {
  void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) problem = dlerror();
  return library;
}

void* findSymbol(void* library, const char* name) { return dlsym(library, name); }

bool isKeysights(void*) { return false; }

void pinThisModule() {
  static const char inside = 0;
  Dl_info self{};
  if (dladdr(&inside, &self) != 0) dlopen(self.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

std::thread startThread(std::function<void()> work) {
  const BlockedSignals blocked;
  return std::thread(std::move(work));
}

void keepDeviceFilesPrivate() {
  DIR* files = opendir("/proc/self/fd");
  if (files == nullptr) return;
  while (const dirent* entry = readdir(files)) {
    std::array<char, 32> target{};
    if (readlinkat(dirfd(files), entry->d_name, target.data(), target.size() - 1) < 0) continue;
    if (std::string_view(target.data()).rfind("/dev/gpib", 0) != 0) continue;
    fcntl(static_cast<int>(std::strtol(entry->d_name, nullptr, 10)), F_SETFD, FD_CLOEXEC);
  }
  closedir(files);
}

void nap(Milliseconds time) { std::this_thread::sleep_for(Duration(time)); }

long sleepCount() {
  rusage usage{};
#ifdef RUSAGE_THREAD
  getrusage(RUSAGE_THREAD, &usage);
#endif
  return usage.ru_nvcsw;
}

bool wasSuspended() {
  // SIGCONT discards every stop signal that is pending. This thread blocks one, and keeps it pending as a mark.
  sigset_t pending;
  sigpending(&pending);
  if (sigismember(&pending, SIGTTOU) != 0) return false;
  pthread_kill(pthread_self(), SIGTTOU);
  return true;
}

}  // namespace gpib::platform

#endif
