/* The NI-488 calls, carried out by `rx-gpib run`. See docs/c-programs.md.
 * Each returns ibsta, but for ibfind and ibdev. `ud` is a descriptor, or a board's index: 0 for gpib0.
 * A setting leaves its previous value in iberr. */
/* How the calls behave:
 * - Settings. Each descriptor has its own timeout (T10s), EOS (none) and EOT (on). A board's address and other
 *   settings are shared. A setting puts its previous value in iberr. Otherwise iberr changes only with a failure,
 *   and ibcnt with a failure, a transfer or a routine that counts.
 * - Taking charge. Opening sends nothing. The first call that addresses a device or needs control sends IFC, unless
 *   the board is in charge already, and asserts REN. Only a board from NI's or the manual's ibfind leaves that to
 *   the program. ibonl(ud, 0) on such a descriptor resets the board if no other descriptor is open; on any other it
 *   changes nothing.
 * - Service requests. ibwait for RQS serial polls that one device while SRQ is asserted, every 20 ms until the
 *   device admits a request. ibwait(ud, 0) and ibspb poll once if SRQ is asserted and the bus is free. The status
 *   byte is kept for the next ibrsp or polling routine. Nothing polls in the background, whatever IbcAUTOPOLL says,
 *   so RQS does not appear by itself after other calls. A poll has a limit of 1 s, which IbcSPollTime changes.
 * - Asynchronous transfers. After ibrda, ibwrta or ibcmda, the first ibwait that shows CMPL gives the outcome, count
 *   and bytes. Until then the descriptor's other bus calls give EOIP. ibstop ends the transfer with EABO and gives
 *   what it had moved, but a write that has begun runs on to its end or timeout.
 * - Threads may share a descriptor, and a child may use its parent's after fork. ThreadIbsta and its like give the
 *   calling thread's outcome. Calls that use the bus run in turn; ibwait, iblines, ibtmo, ibeos and ibeot do not
 *   wait for a transfer. Keeping an ibcmd together with its transfer is the program's job, and a wait for RQS can
 *   come between.
 * - A blocked call goes on after a signal, and ends with EDVR when its descriptor is closed. If its thread is
 *   cancelled or its process dies, a read is aborted and the bus is free again.
 * - linux-gpib and NI-488.2 disagree in a few places, where the header decides. DABend and NLend have each other's
 *   numbers, and ibrdf adds to a file with linux-gpib's header and replaces it with NI's. */
/* On an adapter with no raw bus, the board's address is 0 until ibpad changes it, and:
 * - ibcmd notes addresses, UNL, UNT, SPE and SPD, and sends SDC, GET, GTL, DCL and LLO if the adapter can. Any other
 *   byte, or more than 4096 of them, is ECAP before anything is sent.
 * - After SPE, ibrd is a serial poll. Without BIN, only the EOS byte with bit 7 clear ends a read. XEOS may match
 *   only the last byte.
 * - ibsic, ibsre(1) and ibrsc(1) succeed even if the adapter cannot do them, since it is always in charge.
 * - In ibwait, SRQI is the adapter's, and the other bits follow from the command bytes. */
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
