// The boards come from a file in the form of gpib.conf, named after this library's own with ".conf" added, or else by
// IB_CONFIG. Two keys of our own stand for the rest of the machine: open-errno and polled-by-another.
#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "variant.h"

enum { MAX_FILE = 16384 };

static Board boards[MAX_BOARDS];
static int failure;

static const char* const TIMEOUTS[] = {"TNONE", "T10us", "T30us", "T100us", "T300us", "T1ms",
                                       "T3ms",  "T10ms", "T30ms", "T100ms", "T300ms", "T1s",
                                       "T3s",   "T10s",  "T30s",  "T100s",  "T300s",  "T1000s"};

static void set_key(Board* board, const char* key, const char* value) {
  const int number = (int)strtol(value, NULL, 0);
  const bool yes = strcmp(value, "yes") == 0;
  if (strcmp(key, "name") == 0) (void)snprintf(board->name, sizeof board->name, "%s", value);
  if (strcmp(key, "eos") == 0) board->eos |= number & 0xff;
  if (strcmp(key, "set-reos") == 0 && yes) board->eos |= REOS;
  if (strcmp(key, "set-xeos") == 0 && yes) board->eos |= XEOS;
  if (strcmp(key, "set-bin") == 0 && yes) board->eos |= BIN;
  if (strcmp(key, "set-eot") == 0) board->eot = yes;
  if (strcmp(key, "open-errno") == 0) board->open_errno = number;
  if (strcmp(key, "polled-by-another") == 0) board->polled_by_another = yes;
  for (int code = TNONE; code <= T1000s && strcmp(key, "timeout") == 0; code++)
    if (strcmp(value, TIMEOUTS[code]) == 0) board->timeout = code;
}

/// Each interface must begin with its minor number.
static void parse(char* text) {
  static const char SEPARATORS[] = " \t\n=\"{}";
  Board* board = NULL;
  char* rest = NULL;
  for (char* key = strtok_r(text, SEPARATORS, &rest); key; key = strtok_r(NULL, SEPARATORS, &rest)) {
    const char* value = strcmp(key, "interface") == 0 ? NULL : strtok_r(NULL, SEPARATORS, &rest);
    if (value && strcmp(key, "minor") == 0) {
      board = &boards[strtoul(value, NULL, 0) % MAX_BOARDS];
      *board = (Board){.configured = true, .timeout = T3s, .eot = 1};
    }
    if (value && board) set_key(board, key, value);
  }
}

static FILE* open_file(void) {
  char path[PATH_MAX] = "";
  Dl_info library;
  if (dladdr(boards, &library)) (void)snprintf(path, sizeof path, "%s.conf", library.dli_fname);
  FILE* file = fopen(path, "re");
  const char* named = file ? NULL : getenv("IB_CONFIG");
  return named ? fopen(named, "re") : file;
}

static void load(void) {
  static char text[MAX_FILE];
  FILE* file = open_file();
  if (!file) {
    failure = errno;
    return;
  }
  text[fread(text, 1, sizeof text - 1, file)] = '\0';
  (void)fclose(file);
  parse(text);
}

Board* configured_boards(int* error) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, load);
  *error = failure;
  if (failure) complain("failed to open configuration file");
  return failure ? NULL : boards;
}
