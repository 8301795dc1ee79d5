// c-usb gpibN: what the fewest calls get a C program from usb488.so. It sets *SRE once, polls the meter that has waited
// longest, and can cancel nothing.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

int ibfind(const char*), ibwait(int, int);
int ibcmd(int, const char*, long), ibwrt(int, const char*, long), ibrd(int, char*, long);
enum { TIMO = 0x4000, SRQI = 0x1000, UNL = 0x3f, LISTEN = 0x20, TALK = 0x40, SPE = 0x18, MAV = 0x10 };
enum { METERS = 14, READINGS = 30 * METERS, QUERIES = 200 };

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static void tell(int board, int address, const char* message) {
  ibcmd(board, (char[]){TALK, UNL, LISTEN + address}, 3);
  ibwrt(board, message, strlen(message));
}

static double hear(int board, int address) {
  char reply[64] = {0};
  ibcmd(board, (char[]){UNL, LISTEN, TALK + address}, 3);
  ibrd(board, reply, sizeof reply - 1);
  return atof(reply);
}

static int status_byte(int board, int address) {
  char byte = 0;
  ibcmd(board, (char[]){UNL, LISTEN, SPE, TALK + address}, 4);
  ibrd(board, &byte, 1);
  ibcmd(board, "\x19\x5f", 2);
  return byte;
}

static void take_reading(int board, int address) {
  if (hear(board, address) != 1.23456789) abort();
}

static double trips(int counter) { return tell(counter, 1, "TRIPS?\n"), hear(counter, 1); }

int main(int count, char** words) {
  const int board = ibfind(words[count - 1]), counter = ibfind("gpib2");
  const double before = trips(counter);
  for (int query = 0; query < QUERIES; query++) tell(board, 1, "READ?\n"), take_reading(board, 1);
  const double per_query = (trips(counter) - before) / QUERIES;

  for (int address = 1; address <= METERS; address++) tell(board, address, "*SRE 16\n");
  const double start = now();
  for (int address = 1; address <= METERS; address++) tell(board, address, "MEAS?\n");
  for (int reading = 0; reading < READINGS; reading++) {
    const int address = 1 + reading % METERS;
    do ibwait(board, SRQI | TIMO);
    while (!(status_byte(board, address) & MAV));
    take_reading(board, address);
    if (reading + METERS < READINGS) tell(board, address, "MEAS?\n");
  }
  printf("{\"perQuery\": %g, \"perSecond\": %g}\n", per_query, READINGS / (now() - start));
}
