/* The options of ibconfig and ibask. Include ugpib.h, ni4882.h or gpib/ib.h. */
#ifndef RX_GPIB_OPTIONS_H
#define RX_GPIB_OPTIONS_H

#define IbcPAD 0x01
#define IbcSAD 0x02
#define IbcTMO 0x03
#define IbcEOT 0x04
#define IbcPPC 0x05
#define IbcREADDR 0x06   /* no effect: a device is always addressed anew */
#define IbcAUTOPOLL 0x07 /* no effect: a wait for RQS always polls */
#define IbcCICPROT 0x08  /* always 0 */
#define IbcIRQ 0x09      /* no effect */
#define IbcSC 0x0a
#define IbcSRE 0x0b
#define IbcEOSrd 0x0c
#define IbcEOSwrt 0x0d
#define IbcEOScmp 0x0e
#define IbcEOSchar 0x0f
#define IbcPP2 0x10
#define IbcTIMING 0x11         /* no effect */
#define IbcDMA 0x12            /* no effect */
#define IbcReadAdjust 0x13     /* always 0 */
#define IbcWriteAdjust 0x14    /* always 0 */
#define IbcEventQueue 0x15     /* for ibevent */
#define IbcSPollBit 0x16       /* always 0 */
#define IbcSendLLO 0x17        /* always 0 */
#define IbcSPollTime 0x18      /* the time limit of a serial poll; it starts as T1s */
#define IbcPPollTime 0x19      /* no effect */
#define IbcEndBitIsNormal 0x1a /* always 1 */
#define IbcUnAddr 0x1b         /* UNL and UNT follow a device's transfer */
#define IbcHSCableLength 0x1f  /* always 0 */
#define IbcIst 0x20
#define IbcRsv 0x21
#define IbcLON 0x22 /* always 0 */
#define IbcEOS 0x25
#define IbcBNA 0x200 /* the board's index */

#define IbaPAD IbcPAD
#define IbaSAD IbcSAD
#define IbaTMO IbcTMO
#define IbaEOT IbcEOT
#define IbaPPC IbcPPC
#define IbaREADDR IbcREADDR
#define IbaAUTOPOLL IbcAUTOPOLL
#define IbaCICPROT IbcCICPROT
#define IbaIRQ IbcIRQ
#define IbaSC IbcSC
#define IbaSRE IbcSRE
#define IbaEOSrd IbcEOSrd
#define IbaEOSwrt IbcEOSwrt
#define IbaEOScmp IbcEOScmp
#define IbaEOSchar IbcEOSchar
#define IbaPP2 IbcPP2
#define IbaTIMING IbcTIMING
#define IbaDMA IbcDMA
#define IbaReadAdjust IbcReadAdjust
#define IbaWriteAdjust IbcWriteAdjust
#define IbaEventQueue IbcEventQueue
#define IbaSPollBit IbcSPollBit
#define IbaSendLLO IbcSendLLO
#define IbaSPollTime IbcSPollTime
#define IbaPPollTime IbcPPollTime
#define IbaEndBitIsNormal IbcEndBitIsNormal
#define IbaUnAddr IbcUnAddr
#define IbaHSCableLength IbcHSCableLength
#define IbaIst IbcIst
#define IbaRsv IbcRsv
#define IbaLON IbcLON
#define IbaEOS IbcEOS
#define IbaBNA IbcBNA
#define Iba7BitEOS 0x1000 /* whether an EOS byte can be compared without bit 7 */

#endif
