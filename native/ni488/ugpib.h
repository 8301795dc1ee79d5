/* The NI-488 board calls, carried out by `rx-gpib run`. See docs/c-programs.md.
 * Each returns ibsta, but for ibfind. A setting leaves its previous value in iberr. */
#ifdef RX_GPIB_ESP488
#include "esp488.h"
#elif !defined(RX_GPIB_UGPIB_H)
#define RX_GPIB_UGPIB_H

#include "gpib_constants.h"

/* The options of ibconfig */
#define IbcPAD 0x01
#define IbcSAD 0x02
#define IbcTMO 0x03
#define IbcEOT 0x04
#define IbcPPC 0x05
#define IbcAUTOPOLL 0x07 /* always 0 */
#define IbcSC 0x0a
#define IbcSRE 0x0b
#define IbcEOSrd 0x0c
#define IbcEOSwrt 0x0d
#define IbcEOScmp 0x0e
#define IbcEOSchar 0x0f
#define IbcPP2 0x10
#define IbcEndBitIsNormal 0x1a /* always 1 */
#define IbcIst 0x20
#define IbcRsv 0x21
#define IbcEOS 0x25

/* The same for ibask */
#define IbaPAD IbcPAD
#define IbaSAD IbcSAD
#define IbaTMO IbcTMO
#define IbaEOT IbcEOT
#define IbaPPC IbcPPC
#define IbaAUTOPOLL IbcAUTOPOLL
#define IbaSC IbcSC
#define IbaSRE IbcSRE
#define IbaEOSrd IbcEOSrd
#define IbaEOSwrt IbcEOSwrt
#define IbaEOScmp IbcEOScmp
#define IbaEOSchar IbcEOSchar
#define IbaPP2 IbcPP2
#define IbaEndBitIsNormal IbcEndBitIsNormal
#define IbaIst IbcIst
#define IbaRsv IbcRsv
#define IbaEOS IbcEOS

#ifdef __cplusplus
extern "C" {
#endif

/* Opens a board, such as "gpib0". Gives a descriptor with its own timeout, EOS and EOT, or -1. */
int ibfind(const char* name);
/* Restores the settings, or with 0 closes the descriptor. */
int ibonl(int ud, int online);

/* Sends interface messages, with ATN. */
int ibcmd(int ud, const void* commands, long count);
/* Reads until `count` bytes, EOI or the EOS byte. */
int ibrd(int ud, void* buffer, long count);
/* Writes to the present listeners. */
int ibwrt(int ud, const void* data, long count);
/* Waits for any status bit in the mask, holding up no other thread. With 0 it samples the status. */
int ibwait(int ud, int mask);

/* Takes control by asserting ATN. */
int ibcac(int ud, int synchronous);
/* Releases ATN. */
int ibgts(int ud, int shadow_handshake);
/* Samples the control lines. */
int iblines(int ud, short* lines);
/* Tests for a listener. */
int ibln(int ud, int pad, int sad, short* found);
/* Returns the board to local, unless it is locked out. */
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
/* Sets the board's primary address. */
int ibpad(int ud, int pad);
/* Sets the board's own answer to a parallel poll: a PPE or PPD byte, or 0. */
int ibppc(int ud, int configuration);
/* Requests or releases system control. */
int ibrsc(int ud, int on);
/* Sets the board's status byte; bit 6 requests service. */
int ibrsv(int ud, int status_byte);
/* Sets the board's secondary address: 96 to 126, or 0. */
int ibsad(int ud, int sad);
/* Asserts or releases REN. */
int ibsre(int ud, int on);
/* Sets the time limit. It starts as T10s. */
int ibtmo(int ud, int code);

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
