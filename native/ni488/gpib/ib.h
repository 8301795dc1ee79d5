/* For programs that were written for linux-gpib. See docs/c-programs.md. */
#ifndef RX_GPIB_IB_H
#define RX_GPIB_IB_H

#if defined(RX_GPIB_UGPIB_H) || defined(RX_GPIB_ESP488_H)
#error "Include gpib/ib.h alone: the other GPIB headers give some of its names another meaning."
#endif

#include <stdint.h>

/* In ni488.so, a function that differs from NI-488.2's has libgpib_ before its name. In libgpib.so.0 it has not. */
#ifdef RX_GPIB_LIBGPIB
#define RX_GPIB_VARIES(name)
#elif defined(__APPLE__)
#define RX_GPIB_VARIES(name) __asm__("_libgpib_" #name)
#else
#define RX_GPIB_VARIES(name) __asm__("libgpib_" #name)
#endif

typedef uint16_t Addr4882_t;

#include "../gpib_routines.h"

/* The release of linux-gpib whose interface this is. */
#define GPIB_MAJOR_VERSION 4
#define GPIB_MINOR_VERSION 3
#define GPIB_MICRO_VERSION 7
#define GPIB_CHECK_VERSION(major, minor, micro) ((major)*10000 + (minor)*100 + (micro) <= 40307)

#define GPIB_MAX_NUM_BOARDS 16

/* How a message ends: with nothing, with EOI on its last byte, or with a newline and EOI on that. */
enum send_eotmode { NULLend = 0, DABend = 1, NLend = 2 };

/* More bits of ibsta. EVENT: ibevent has something to give. A wait for SPOLL is EARG. */
enum { EVENT = 0x200, SPOLL = 0x400 };
/* A value of iberr that this library never gives. */
enum { ECNF = 17 };
/* What ibevent gives. */
enum gpib_events { EventNone = 0, EventDevTrg = 1, EventDevClr = 2, EventIFC = 3 };
/* The bits of a status byte. */
enum { IbStbMAV = 0x10, IbStbESB = 0x20, IbStbRQS = 0x40, request_service_bit = 0x40 };
/* The values of IbcTIMING. */
enum { T1_DELAY_2000ns = 1, T1_DELAY_500ns = 2, T1_DELAY_350ns = 3 };
enum { EOS_MASK = 0x1c00, ValidALL = 0xff, gpib_addr_max = 30, gpib_sad_max = 31 };
enum { IbcSpollBit = IbcSPollBit, IbaSpollBit = IbaSPollBit };

/* The first listen, talk and secondary address; the parts of a PPE byte. */
enum { LAD = 0x20, TAD = 0x40, SAD = 0x60, PPConfig = PPC, PPC_DIO_MASK = 0x7, PPC_SENSE = 0x8, PPC_DISABLE = 0x10 };

/* Command bytes: a listen, talk or secondary address; an answer to parallel polls on a line from 1 to 8. */
static __inline__ uint8_t MLA(unsigned int pad) { return (uint8_t)(LAD + pad % 32 % 31); }
static __inline__ uint8_t MTA(unsigned int pad) { return (uint8_t)(TAD + pad % 32 % 31); }
static __inline__ uint8_t MSA(unsigned int sad) { return (uint8_t)(SAD + sad % 32); }
static __inline__ uint8_t PPE_byte(unsigned int line, int sense) {
  return (uint8_t)(PPE + (sense ? PPC_SENSE : 0) + (line - 1) % 8);
}

#ifdef __cplusplus
extern "C" {
#endif

/* The outcome of the last asynchronous transfer that this thread collected with ibwait or ibstop. */
int AsyncIbsta(void);
int AsyncIberr(void);
int AsyncIbcnt(void);
long AsyncIbcntl(void);

/* The same as AllSpoll. */
void AllSPoll(int board, const Addr4882_t* list, short* status_bytes);
/* Gives the oldest trigger or clear that the board has queued, or EventNone. Set IbcEventQueue first. */
int ibevent(int ud, short* event);
/* As ibrsv, but without `new_reason` it makes no new request for service. */
int ibrsv2(int ud, int status_byte, int new_reason);
/* Gives 1 if the device has requested service and ibrsp has yet to give that status byte, else 0. */
int ibspb(int ud, short* waiting);
/* Gives the release of linux-gpib whose interface this is. */
void ibvers(char** version) RX_GPIB_VARIES(ibvers);
/* Says what a value of iberr means. */
const char* gpib_error_string(int error);

#ifdef __cplusplus
}
#endif

#endif
