/* For programs that were written for NI-488.2. See docs/c-programs.md. */
#ifndef RX_GPIB_NI4882_H
#define RX_GPIB_NI4882_H

#include <stddef.h>

typedef short Addr4882_t;

#include "gpib_routines.h"

/* How a message ends. linux-gpib numbers these otherwise. */
#define NULLend 0 /* with nothing */
#define NLend 1   /* with a newline, and EOI on that */
#define DABend 2  /* with EOI on its last byte */

/* Values of iberr that NI-488.2 has besides. This library gives none of them but EARM. */
#define ELCK 21
#define EARM 22 /* the callback of ibnotify returned a mask that cannot be waited for */
#define EHDL 23
#define WCFG 24
#define ECFG WCFG
#define EWIP 26
#define ERST 27
#define EPWR 28

#define IbaSerialNumber 0x23 /* always ECAP */

/* The calling convention, which matters on Windows only. */
#define NI488CC

#ifdef __cplusplus
extern "C" {
#endif

/* ibsta, iberr and ibcnt. */
unsigned long Ibsta(void);
unsigned long Iberr(void);
unsigned long Ibcnt(void);

/* ibfind, ibrdf and ibwrtf, with narrow and with wide names. */
int ibfindA(const char* name);
int ibrdfA(int ud, const char* path);
int ibwrtfA(int ud, const char* path);
int ibfindW(const wchar_t* name);
int ibrdfW(int ud, const wchar_t* path);
int ibwrtfW(int ud, const wchar_t* path);

/* Gets the descriptor, ibsta, iberr, ibcnt and its own data. Returns the mask to wait for next, or 0. */
typedef int (*GpibNotifyCallback_t)(int, unsigned long, unsigned long, unsigned long, void*);
/* Has another thread wait for the mask and call back. It replaces the descriptor's last such order; 0 only ends it. */
int ibnotify(int ud, int mask, GpibNotifyCallback_t callback, void* data);

/* These fail with ECAP. */
int iblck(int ud, int lock, unsigned int wait_time, void* reserved);
int ibexpert(int ud, int option, const void* input, void* output);

/* The three routines that the NI-488 manual names. It gives no signatures, so they follow NI-488.2's routines of the
 * same names. Each returns ibsta, uses the board's timeout, and leaves taking charge to the program. A silent device
 * is EABO, and its poll is closed even then. A wait that times out gives 0, with TIMO. */
int ni4882_ReadStatusByte(int board, Addr4882_t address, short* status_byte);
int ni4882_TestSRQ(int board, short* asserted);
int ni4882_WaitSRQ(int board, short* asserted);

#ifdef __cplusplus
}
#endif

#endif
