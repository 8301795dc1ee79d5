/* The IEEE 488.2 routines for service requests. See docs/c-programs.md.
 * `board` is a descriptor from ibfind, or a board's number: 0 for gpib0. Each returns ibsta. */
#ifndef RX_GPIB_NI4882_H
#define RX_GPIB_NI4882_H

#include "ugpib.h"

/* A primary address in the low byte; a secondary address (96 to 126), or 0, in the high byte. */
typedef short Addr4882_t;

#define NOADDR ((Addr4882_t)-1)
#define MakeAddr(pad, sad) ((Addr4882_t)((0xff & (pad)) | ((0xff & (sad)) << 8)))
#define GetPAD(address) (0xff & (address))
#define GetSAD(address) (0xff & ((address) >> 8))

#ifdef __cplusplus
extern "C" {
#endif

/* Serial polls a device. */
int ni4882_ReadStatusByte(int board, Addr4882_t address, short* status_byte);
/* Gives 1 if SRQ is asserted, else 0. */
int ni4882_TestSRQ(int board, short* asserted);
/* Gives 1 as soon as SRQ is asserted, or 0 when the board's timeout has run out. */
int ni4882_WaitSRQ(int board, short* asserted);

#ifdef __cplusplus
}
#endif

#endif
