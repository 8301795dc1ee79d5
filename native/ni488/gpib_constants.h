/* The constants and status variables that the other headers share. Include one of those. */
#ifndef RX_GPIB_CONSTANTS_H
#define RX_GPIB_CONSTANTS_H

/* The bits of ibsta */
#define ERR 0x8000  /* the call failed; iberr says why */
#define TIMO 0x4000 /* the time limit ran out */
#define END 0x2000  /* a read met EOI or the EOS byte */
#define SRQI 0x1000 /* SRQ is asserted while the board is in charge */
#define RQS 0x800   /* the device is requesting service */
#define CMPL 0x100  /* no transfer is under way */
#define LOK 0x80    /* lockout state */
#define REM 0x40    /* remote state */
#define CIC 0x20    /* Controller-In-Charge */
#define ATN 0x10    /* ATN is asserted */
#define TACS 0x8    /* addressed to talk */
#define LACS 0x4    /* addressed to listen */
#define DTAS 0x2    /* the board was triggered */
#define DCAS 0x1    /* the board was cleared */

/* The values of iberr */
#define EDVR 0  /* no server, no such board or a bad descriptor; ibcntl holds an errno */
#define ECIC 1  /* the board is not Controller-In-Charge */
#define ENOL 2  /* nobody is listening */
#define EADR 3  /* the board is not addressed as the call needs */
#define EARG 4  /* a bad argument */
#define ESAC 5  /* the board is not System Controller */
#define EABO 6  /* the transfer timed out or was aborted */
#define ENEB 7  /* the board is missing or offline */
#define EDMA 8  /* a DMA transfer failed */
#define EOIP 10 /* an asynchronous transfer is under way */
#define ECAP 11 /* the board cannot do that */
#define EFSO 12 /* a file could not be used */
#define EBUS 14 /* command bytes were not accepted */
#define ESTB 15 /* a status byte was lost */
#define ESRQ 16 /* SRQ is stuck */
#define ETAB 20 /* a table is full, or holds no requester */

/* Interface messages, for ibcmd */
#define GTL 0x01 /* Go To Local */
#define SDC 0x04 /* Selected Device Clear */
#define PPC 0x05 /* Parallel Poll Configure */
#define GET 0x08 /* Group Execute Trigger */
#define TCT 0x09 /* Take Control */
#define LLO 0x11 /* Local Lockout */
#define DCL 0x14 /* Device Clear */
#define PPU 0x15 /* Parallel Poll Unconfigure */
#define SPE 0x18 /* Serial Poll Enable */
#define SPD 0x19 /* Serial Poll Disable */
#define CFE 0x1f /* Configure Enable */
#define UNL 0x3f /* Unlisten */
#define UNT 0x5f /* Untalk */
#define PPE 0x60 /* Parallel Poll Enable, with the sense in bit 3 and the line below it */
#define PPD 0x70 /* Parallel Poll Disable */

/* The mode bits for ibeos, whose low byte is the EOS byte */
#define REOS 0x400 /* the byte ends a read */
#define XEOS 0x800 /* the byte is written with EOI */
#define BIN 0x1000 /* all eight bits are compared */

/* The codes for ibtmo */
#define TNONE 0
#define T10us 1
#define T30us 2
#define T100us 3
#define T300us 4
#define T1ms 5
#define T3ms 6
#define T10ms 7
#define T30ms 8
#define T100ms 9
#define T300ms 10
#define T1s 11
#define T3s 12
#define T10s 13
#define T30s 14
#define T100s 15
#define T300s 16
#define T1000s 17

/* What iblines gives: whether the board can sense a line, and whether the line is asserted */
#define ValidEOI 0x80
#define ValidATN 0x40
#define ValidSRQ 0x20
#define ValidREN 0x10
#define ValidIFC 0x8
#define ValidNRFD 0x4
#define ValidNDAC 0x2
#define ValidDAV 0x1
#define BusEOI 0x8000
#define BusATN 0x4000
#define BusSRQ 0x2000
#define BusREN 0x1000
#define BusIFC 0x800
#define BusNRFD 0x400
#define BusNDAC 0x200
#define BusDAV 0x100

/* Secondary addresses for ibln */
#define NO_SAD 0
#define ALL_SAD (-1)

#ifdef __cplusplus
extern "C" {
#endif

/* The outcome of the process's last call. */
extern int ibsta;
extern int iberr;
extern int ibcnt;
extern long ibcntl;

/* The outcome of this thread's last call. */
int ThreadIbsta(void);
int ThreadIberr(void);
int ThreadIbcnt(void);
long ThreadIbcntl(void);

#ifdef __cplusplus
}
#endif

#endif
