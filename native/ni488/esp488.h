/* The ESP-488 calls: one board, gpib0, and no descriptors. See docs/c-programs.md.
 * Include this in place of ugpib.h, or define RX_GPIB_ESP488 and include that. Call ibonl(1) first.
 * `padsad` is a primary address, with a secondary address (96 to 126) or 0 in the next byte. Each returns ibsta. */
/* The manual does not list these calls. They follow NI's ESP-488 for the GPIB-1014, which the VXIcpu-030's is
 * assumed to match. The interface is for one thread.
 * - Until ibonl(1), every call gives ENEB. A setting gives no previous value, and ibsad(0x7F) is ibsad(0).
 * - ibsta never shows LOK, REM, DTAS or DCAS. A wait for SRQI is ECIC unless the board is in charge.
 * - A timeout while a device is being addressed is EBUS. A silent device gives dvrsp EBUS and the byte 0. */
#ifndef RX_GPIB_ESP488_H
#define RX_GPIB_ESP488_H

#include "gpib_constants.h"

/* One library holds both interfaces, so these have other names in it. */
#define ibcac esp488_ibcac
#define ibcmd esp488_ibcmd
#define ibeos esp488_ibeos
#define ibeot esp488_ibeot
#define ibgts esp488_ibgts
#define iblines esp488_iblines
#define ibonl esp488_ibonl
#define ibpad esp488_ibpad
#define ibpoke esp488_ibpoke
#define ibrd esp488_ibrd
#define ibrpp esp488_ibrpp
#define ibrsv esp488_ibrsv
#define ibsad esp488_ibsad
#define ibsic esp488_ibsic
#define ibsre esp488_ibsre
#define ibtmo esp488_ibtmo
#define ibwait esp488_ibwait
#define ibwrt esp488_ibwrt

#ifdef __cplusplus
extern "C" {
#endif

/* Opens the board or restores its settings, or with 0 closes it. */
int ibonl(int online);

int ibcmd(const void* commands, unsigned int count);
int ibrd(void* buffer, unsigned int count);
int ibwrt(const void* data, unsigned int count);
/* Any mask but 0 includes TIMO. */
int ibwait(int mask);

int ibcac(int synchronous);
int ibgts(void);
int iblines(int* lines);
int ibrpp(char* response);
/* These two take system control first. */
int ibsic(void);
int ibsre(int on);

int ibeos(int eos);
int ibeot(int on);
int ibpad(int pad);
int ibrsv(int status_byte);
int ibsad(int sad);
int ibtmo(int code);
/* A hook for debugging the original driver. It does nothing, and returns 0. */
int ibpoke(int mask);

/* Clears a device. */
int dvclr(int padsad);
/* Triggers a device. */
int dvtrg(int padsad);
/* Addresses a device and writes to it. */
int dvwrt(int padsad, const void* data, unsigned int count);
/* Addresses a device and reads from it. */
int dvrd(int padsad, void* buffer, unsigned int count);
/* Serial polls a device, for 100 ms at most. */
int dvrsp(int padsad, char* status_byte);

#ifdef __cplusplus
}
#endif

#endif
