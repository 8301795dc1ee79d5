// Usage: liblxi_client NAME QUERY COUNT. Prints the last reply, and then the queries a second.
#include <lxi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { TIMEOUT_MS = 20000 };

static double seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char** argv) {
  static char reply[65536];
  if (argc != 4) return 2;
  lxi_init();
  const int device = lxi_connect("127.0.0.1", 0, argv[1], TIMEOUT_MS, VXI11);
  if (device < 0) return 1;
  const int count = atoi(argv[3]);
  const double start = seconds();
  int length = 0;
  for (int done = 0; done < count; done++) {
    if (lxi_send(device, argv[2], (int)strlen(argv[2]), TIMEOUT_MS) < 0) return 1;
    length = lxi_receive(device, reply, sizeof reply, TIMEOUT_MS);
    if (length < 0) return 1;
  }
  printf("%.*s%.0f\n", length, reply, count / (seconds() - start));
  return lxi_disconnect(device);
}
