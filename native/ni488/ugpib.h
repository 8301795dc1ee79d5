/* The NI-488 calls, carried out by `rx-gpib run`. See docs/c-programs.md.
 * Each returns ibsta, but for ibfind and ibdev. `ud` is a descriptor, or a board's index: 0 for gpib0.
 * A setting leaves its previous value in iberr. */
#ifdef RX_GPIB_ESP488
#include "esp488.h"
#elif !defined(RX_GPIB_UGPIB_H)
#define RX_GPIB_UGPIB_H

#include "gpib_constants.h"
#include "gpib_options.h"

/* Marks a function that differs between NI-488.2 and linux-gpib. gpib/ib.h has it choose linux-gpib's. */
#ifndef RX_GPIB_VARIES
#define RX_GPIB_VARIES(name)
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Opens a board, such as "gpib0", or a named device. Gives a descriptor with its own timeout, EOS and EOT, or -1. */
int ibfind(const char* name) RX_GPIB_VARIES(ibfind);
/* Opens the device at an address, whose `sad` is 96 to 126, or 0. Gives a descriptor, or -1. It sends nothing. */
int ibdev(int board_index, int pad, int sad, int timeout, int eot, int eos);
/* Restores the settings, or with 0 closes the descriptor. */
int ibonl(int ud, int online);

/* Sends interface messages, with ATN. */
int ibcmd(int ud, const void* commands, long count);
/* Reads until `count` bytes, EOI or the EOS byte. A device is addressed first. */
int ibrd(int ud, void* buffer, long count);
/* Writes to the device, or with a board to the present listeners. */
int ibwrt(int ud, const void* data, long count);
/* Reads a message into a file. */
int ibrdf(int ud, const char* path) RX_GPIB_VARIES(ibrdf);
/* Writes a file as one message. */
int ibwrtf(int ud, const char* path);
/* Waits for any status bit in the mask, holding up no other thread. With 0 it samples the status. */
int ibwait(int ud, int mask);

/* Clears the device. */
int ibclr(int ud);
/* Triggers the device. */
int ibtrg(int ud);
/* Serial polls the device, or gives the status byte that a wait for RQS has fetched. */
int ibrsp(int ud, char* status_byte);
/* Passes control to the device. */
int ibpct(int ud);
/* Moves the device's descriptor to another board. */
int ibbna(int ud, const char* board);

/* Takes control by asserting ATN. */
int ibcac(int ud, int synchronous);
/* Releases ATN. */
int ibgts(int ud, int shadow_handshake);
/* Samples the control lines. */
int iblines(int ud, short* lines);
/* Tests for a listener. */
int ibln(int ud, int pad, int sad, short* found);
/* Returns the device to local, or the board unless it is locked out. */
int ibloc(int ud);
/* Conducts a parallel poll. */
int ibrpp(int ud, char* response);
/* Sends Interface Clear, which puts the board in charge. */
int ibsic(int ud);

/* Sets the end-of-string byte and its mode bits. */
int ibeos(int ud, int eos);
/* Sets whether a write's last byte goes with EOI. */
int ibeot(int ud, int on);
/* Sets the individual status bit, which answers a parallel poll. */
int ibist(int ud, int on);
/* Sets the primary address. */
int ibpad(int ud, int pad);
/* Sets the answer to a parallel poll: a PPE or PPD byte, or 0. */
int ibppc(int ud, int configuration);
/* Requests or releases system control. */
int ibrsc(int ud, int on);
/* Sets the board's status byte; bit 6 requests service. */
int ibrsv(int ud, int status_byte);
/* Sets the secondary address: 96 to 126, or 0. */
int ibsad(int ud, int sad);
/* Asserts or releases REN. */
int ibsre(int ud, int on);
/* Sets the time limit. It starts as T10s. */
int ibtmo(int ud, int code);
/* Has no effect: DMA is the driver's choice. */
int ibdma(int ud, int on);

/* These start a transfer and return. The first ibwait that shows CMPL, or ibstop, gives its outcome and count;
 * until then the buffer of ibrda must stay valid, and other calls that use the bus give EOIP. */
int ibcmda(int ud, const void* commands, long count);
int ibrda(int ud, void* buffer, long count);
int ibwrta(int ud, const void* data, long count);
/* Ends such a transfer, with EABO if it was still under way. */
int ibstop(int ud);

/* Reads an option. */
int ibask(int ud, int option, int* value);
/* Changes an option. */
int ibconfig(int ud, int option, int value);

#ifdef __cplusplus
}
#endif

#endif
