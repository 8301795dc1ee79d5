#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "../gpib_constants.h"
#include "calls.h"

enum { FIRST_SIZE = 64 * 1024, READ_SIZE = 16 * 1024 * 1024 };

static Reply file_failure(void) { return refusal(EFSO, errno); }

/// Reads up to END or a failure, and keeps whatever came.
static Reply read_into(FILE* file, int ud, char* buffer) {
  for (long total = 0;;) {
    Reply reply = client_call(ud, (Call){.name = "ibrd", .first = READ_SIZE, .buffer = buffer, .capacity = READ_SIZE});
    if (fwrite(buffer, 1, (size_t)reply.length, file) < (size_t)reply.length) return file_failure();
    total += reply.length;
    if (!(reply.ibsta & ERR) || reply.iberr != EDVR) reply.ibcnt = read_count(total);
    if (reply.ibsta & (ERR | END)) return reply;
  }
}

int read_to_file(int ud, const char* path, const char* mode) {
  // A wrong descriptor must not cost the file its contents.
  Reply reply = path ? client_call(ud, (Call){.name = "ibrd"}) : refusal(EARG, 0);
  if (reply.ibsta & ERR) return publish(reply);
  FILE* file = fopen(path, mode);
  if (!file) return publish(file_failure());
  char* buffer = malloc(READ_SIZE);
  reply = buffer ? read_into(file, ud, buffer) : refusal(EDVR, ENOMEM);
  free(buffer);
  if (fclose(file) != 0 && !(reply.ibsta & ERR)) reply = file_failure();
  return publish(reply);
}

/// The whole file is read first, so that a fault in it sends no half message.
static Reply write_from(FILE* file, int ud, char** data) {
  size_t length = 0;
  for (size_t size = FIRST_SIZE; !feof(file) && length <= MAX_DATA; size *= 2) {
    char* larger = realloc(*data, size);
    if (!larger) return refusal(EDVR, ENOMEM);
    *data = larger;
    length += fread(*data + length, 1, size - length, file);
    if (ferror(file)) return file_failure();
  }
  return client_call(ud, (Call){.name = "ibwrt", .data = *data, .length = (long)length});
}

int write_from_file(int ud, const char* path) {
  if (!path) return publish(refusal(EARG, 0));
  FILE* file = fopen(path, "rb");
  if (!file) return publish(file_failure());
  char* data = NULL;
  const Reply reply = write_from(file, ud, &data);
  free(data);
  (void)fclose(file);
  return publish(reply);
}
