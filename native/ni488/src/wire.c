#include "wire.h"

#include <arpa/inet.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "../gpib_constants.h"

enum { VERSION = 0x48801, NAME_SIZE = 12 };

typedef struct {
  uint32_t version;
  char name[NAME_SIZE];
  uint32_t descriptor, first, second, length;
} RequestHeader;

typedef struct {
  uint32_t ibsta, iberr, ibcnt, value, length;
} ReplyHeader;

#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0
#endif

Reply refusal(int error, int count) { return (Reply){.ibsta = ERR | CMPL, .iberr = error, .ibcnt = count}; }

int read_count(long count) {
  if (count < 0) return -1;
  return count > INT_MAX ? INT_MAX : (int)count;
}

static long address_bytes(const Call* call) { return call->address_count * (long)sizeof(uint16_t); }

bool wire_accepts(const Call* call) {
  return call->length >= 0 && call->length <= MAX_DATA && (call->data || call->length == 0) && call->capacity >= 0 &&
         (call->buffer || call->capacity == 0) && call->address_count <= MAX_ADDRESSES &&
         call->length + address_bytes(call) <= MAX_DATA;
}

static bool name_socket(struct sockaddr_un* server, const char* path, const char* ending) {
  *server = (struct sockaddr_un){.sun_family = AF_UNIX};
  return (size_t)snprintf(server->sun_path, sizeof server->sun_path, "%s%s", path, ending) < sizeof server->sun_path;
}

// A socket named after this library's file comes first. So each copy of the library in one process can have a server
// of its own, and none reads the environment while another thread changes it.
int wire_locate(struct sockaddr_un* server) {
  static const char in_this_library = 0;
  Dl_info library;
  if (dladdr(&in_this_library, &library) && name_socket(server, library.dli_fname, ".socket") &&
      faccessat(AT_FDCWD, server->sun_path, F_OK, 0) == 0)
    return 0;
  const char* path = getenv("RX_GPIB_SOCKET");
  if (!path || !*path) return ENOENT;
  return name_socket(server, path, "") ? 0 : ENAMETOOLONG;
}

/// One that a child's exec closes, and that raises no SIGPIPE.
static int new_socket(void) {
#ifdef __APPLE__
  const int on = 1;
  const int connection = socket(AF_UNIX, SOCK_STREAM, 0);
  if (connection < 0) return connection;
  fcntl(connection, F_SETFD, FD_CLOEXEC);
  setsockopt(connection, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on);
  return connection;
#else
  return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
#endif
}

int wire_connect(const struct sockaddr_un* server, int* connection) {
  int error = EINTR;
  while (error == EINTR) {
    *connection = new_socket();
    if (*connection < 0) return errno;
    if (connect(*connection, (const struct sockaddr*)server, sizeof *server) == 0) return 0;
    error = errno;
    close(*connection);
    *connection = -1;
  }
  return error;
}

static int send_all(int connection, struct iovec parts[3]) {
  while (parts[0].iov_len + parts[1].iov_len + parts[2].iov_len > 0) {
    const struct msghdr message = {.msg_iov = parts, .msg_iovlen = 3};
    const ssize_t sent = sendmsg(connection, &message, MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return errno;
    size_t left = sent < 0 ? 0 : (size_t)sent;
    for (struct iovec* part = parts; left > 0 && part < parts + 3; part++) {
      const size_t step = left < part->iov_len ? left : part->iov_len;
      part->iov_base = (char*)part->iov_base + step;
      part->iov_len -= step;
      left -= step;
    }
  }
  return 0;
}

static int receive_all(int connection, void* buffer, size_t size) {
  for (size_t done = 0; done < size;) {
    const ssize_t got = recv(connection, (char*)buffer + done, size - done, 0);
    if (got == 0) return ECONNRESET;
    if (got > 0) done += (size_t)got;
    if (got < 0 && errno != EINTR) return errno;
  }
  return 0;
}

int wire_ask(int connection, int descriptor, const Call* call, Reply* reply) {
  RequestHeader request = {.version = htonl(VERSION),
                           .descriptor = htonl((uint32_t)descriptor),
                           .first = htonl((uint32_t)call->first),
                           .second = htonl((uint32_t)call->second),
                           .length = htonl((uint32_t)(address_bytes(call) + call->length))};
  memcpy(request.name, call->name, strnlen(call->name, NAME_SIZE));
  struct iovec parts[] = {{&request, sizeof request},
                          {(void*)call->addresses, (size_t)address_bytes(call)},
                          {(void*)call->data, (size_t)call->length}};
  ReplyHeader header = {0};
  int error = send_all(connection, parts);
  if (!error) error = receive_all(connection, &header, sizeof header);
  *reply = (Reply){(int)ntohl(header.ibsta), (int)ntohl(header.iberr), (int)ntohl(header.ibcnt),
                   (int)ntohl(header.value), (int)ntohl(header.length)};
  return error;
}

int wire_take_data(int connection, const Reply* reply, void* buffer, long capacity) {
  if (reply->length < 0 || reply->length > capacity) return EPROTO;
  return receive_all(connection, buffer, (size_t)reply->length);
}
