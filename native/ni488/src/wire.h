// One request and its reply on a connection. src/protocols/ni488/wire.ts describes the bytes.
#ifndef RX_GPIB_WIRE_H
#define RX_GPIB_WIRE_H

#include <stdbool.h>
#include <sys/un.h>

#pragma GCC visibility push(hidden)

/// The most that one call can carry.
enum { MAX_DATA = 256 * 1024 * 1024, MAX_ADDRESSES = 1024 };

/// What a call does about the buffer of an asynchronous read, which the descriptor holds until the outcome comes.
typedef enum { LOAN_NONE, LOAN_BEGINS, LOAN_MAY_END, LOAN_ENDS } Loan;

typedef struct {
  const char* name;
  int first;
  int second;
  /// Packed addresses, which go before the data.
  const void* addresses;
  int address_count;
  /// The bytes to send.
  const void* data;
  long length;
  /// Where the bytes read go.
  void* buffer;
  long capacity;
  Loan loan;
} Call;

/// In place of `iberr` or `ibcnt`: the caller's variable stays as it is.
enum { UNCHANGED = -1 };

typedef struct {
  int ibsta;
  int iberr;
  int ibcnt;
  int value;
  /// How many bytes of data follow.
  int length;
} Reply;

/// A failure on this side. With EDVR, the count is an errno.
Reply refusal(int error, int count);

/// A count of bytes to read, as the server takes it. One below 0 stays so.
int read_count(long count);

/// Whether the call's pointers and lengths can be used.
bool wire_accepts(const Call* call);

// These give 0 or an errno.
int wire_locate(struct sockaddr_un* server);
int wire_connect(const struct sockaddr_un* server, int* connection);
int wire_ask(int connection, int descriptor, const Call* call, Reply* reply);
int wire_take_data(int connection, const Reply* reply, void* buffer, long capacity);

#pragma GCC visibility pop

#endif
