// What NI-488.2 has and linux-gpib has not, or has otherwise.
#include "../ni4882.h"

#include <limits.h>
#include <stdlib.h>

#include "calls.h"

// In libgpib.so.0, libgpib.c has these names.
#ifndef RX_GPIB_LIBGPIB
static Ending ending_of(int mode) {
  return mode == NULLend  ? END_UNMARKED
         : mode == DABend ? END_WITH_EOI
         : mode == NLend  ? END_WITH_NEWLINE
                          : END_UNKNOWN;
}

void Send(int board, Addr4882_t address, const void* data, long count, int mode) {
  send_message(board, on_address((Call){.name = "SendList"}, &address), data, count, ending_of(mode));
}

void SendList(int board, const Addr4882_t* list, const void* data, long count, int mode) {
  send_message(board, on_list((Call){.name = "SendList"}, list), data, count, ending_of(mode));
}

void SendDataBytes(int board, const void* data, long count, int mode) {
  send_message(board, (Call){.name = "SendDataBytes"}, data, count, ending_of(mode));
}

int ibfind(const char* name) { return opened(client_find(name, AS_FOUND)); }
int ibrdf(int ud, const char* path) { return read_to_file(ud, path, "wb"); }
#endif

int ibfindA(const char* name) { return ibfind(name); }
int ibrdfA(int ud, const char* path) { return ibrdf(ud, path); }
int ibwrtfA(int ud, const char* path) { return ibwrtf(ud, path); }

/// Gives NULL for a name that the locale cannot spell, or that is too long.
static const char* narrowed(const wchar_t* wide, char narrow[PATH_MAX]) {
  return wide && wcstombs(narrow, wide, PATH_MAX) < PATH_MAX ? narrow : NULL;
}

int ibfindW(const wchar_t* name) { return ibfind(narrowed(name, (char[PATH_MAX]){0})); }
int ibrdfW(int ud, const wchar_t* path) { return ibrdf(ud, narrowed(path, (char[PATH_MAX]){0})); }
int ibwrtfW(int ud, const wchar_t* path) { return ibwrtf(ud, narrowed(path, (char[PATH_MAX]){0})); }

unsigned long Ibsta(void) { return (unsigned long)__atomic_load_n(&ibsta, __ATOMIC_RELAXED); }
unsigned long Iberr(void) { return (unsigned long)__atomic_load_n(&iberr, __ATOMIC_RELAXED); }
unsigned long Ibcnt(void) { return (unsigned long)__atomic_load_n(&ibcnt, __ATOMIC_RELAXED); }

int iblck(int ud, int lock, unsigned int wait_time, void* reserved) {
  (void)wait_time, (void)reserved;
  return with_value(ud, "iblck", lock);
}

int ibexpert(int ud, int option, const void* input, void* output) {
  (void)input, (void)output;
  return with_value(ud, "ibexpert", option);
}

int ni4882_ReadStatusByte(int board, Addr4882_t address, short* status_byte) {
  return asking_short(board, status_byte, (Call){.name = "spoll", .first = address});
}

int ni4882_TestSRQ(int board, short* asserted) { return asking_short(board, asserted, (Call){.name = "testsrq"}); }
int ni4882_WaitSRQ(int board, short* asserted) { return asking_short(board, asserted, (Call){.name = "waitsrq"}); }
