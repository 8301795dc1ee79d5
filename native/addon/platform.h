// All that differs between Linux, macOS and Windows.
#pragma once

#include <functional>
#include <string>
#include <thread>

#include "timing.h"

#ifdef _WIN32
#define GPIB_CALL __stdcall
#else
#define GPIB_CALL
#endif

namespace gpib::platform {

/// Loads a shared library for the life of the process. Gives null and the system's words on failure.
void* loadLibrary(const std::string& file, std::string& problem);

void* findSymbol(void* library, const char* name);

/// Whether the library's version resource names Keysight or Agilent. Only a DLL has one.
bool isKeysights(void* library);

/// Keeps this module in memory after the Worker that loaded it has ended: its threads may still be in a blocked call.
void pinThisModule();

/// A thread that no signal reaches. A signal in the middle of a linux-gpib call can abort the process.
std::thread startThread(std::function<void()> work);

/// Keeps child processes from inheriting linux-gpib's device files, and with them a lock on the board.
void keepDeviceFilesPrivate();

void nap(Milliseconds time);

/// How often this thread has gone to sleep so far. Always 0 but on Linux.
long sleepCount();

/// Whether the process was stopped and continued since this thread last asked; true at first. Only for threads from
/// `startThread`, and always false on Windows.
bool wasSuspended();

}  // namespace gpib::platform
