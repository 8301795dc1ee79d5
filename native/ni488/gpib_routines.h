/* The IEEE 488.2 routines. Include ni4882.h or gpib/ib.h, which define Addr4882_t and the end modes, each in its way.
 * `board` is a board's index or descriptor. A list ends with NOADDR. The outcome is in ibsta, iberr and ibcnt. */
#ifndef RX_GPIB_ROUTINES_H
#define RX_GPIB_ROUTINES_H

#include "ugpib.h"

/* An address has the primary address in its low byte, and a secondary address (96 to 126), or 0, in its high byte. */
#define NOADDR ((Addr4882_t)0xffff)
#define MakeAddr(pad, sad) ((Addr4882_t)((0xff & (pad)) | ((0xff & (sad)) << 8)))
#define GetPAD(address) (0xff & (address))
#define GetSAD(address) (0xff & ((address) >> 8))

/* As `termination`: only EOI ends the read. Any other value is a byte that ends it too. */
#define STOPend 0x100

#ifdef __cplusplus
extern "C" {
#endif

/* Write to a device, to several at once, or to the present listeners. `mode` is NULLend, DABend or NLend. */
void Send(int board, Addr4882_t address, const void* data, long count, int mode) RX_GPIB_VARIES(Send);
void SendList(int board, const Addr4882_t* list, const void* data, long count, int mode) RX_GPIB_VARIES(SendList);
void SendDataBytes(int board, const void* data, long count, int mode) RX_GPIB_VARIES(SendDataBytes);
/* Read from a device, or from the present talker. */
void Receive(int board, Addr4882_t address, void* buffer, long count, int termination);
void RcvRespMsg(int board, void* buffer, long count, int termination);
/* Address devices for SendDataBytes, or one for RcvRespMsg. */
void SendSetup(int board, const Addr4882_t* list);
void ReceiveSetup(int board, Addr4882_t address);
/* As ibcmd and ibsic. */
void SendCmds(int board, const void* commands, long count);
void SendIFC(int board);

/* Clear these devices, or with no address all. */
void DevClear(int board, Addr4882_t address);
void DevClearList(int board, const Addr4882_t* list);
/* Trigger these devices, or with no address the present listeners. */
void Trigger(int board, Addr4882_t address);
void TriggerList(int board, const Addr4882_t* list);
/* Asserts REN, and addresses these devices. */
void EnableRemote(int board, const Addr4882_t* list);
/* Returns these devices to local, or with no address releases REN. */
void EnableLocal(int board, const Addr4882_t* list);
/* Disable every device's Local key; SetRWLS first puts these devices in remote. */
void SendLLO(int board);
void SetRWLS(int board, const Addr4882_t* list);

/* Serial polls a device. */
void ReadStatusByte(int board, Addr4882_t address, short* status_byte);
/* Serial polls each device. After a failure, ibcnt is its place in the list. */
void AllSpoll(int board, const Addr4882_t* list, short* status_bytes);
/* Serial polls up to the first device that requests service, whose place is ibcnt. ETAB if none does. */
void FindRQS(int board, const Addr4882_t* list, short* status_byte);
/* Gives 1 if SRQ is asserted, else 0. */
void TestSRQ(int board, short* asserted);
/* Gives 1 as soon as SRQ is asserted, or 0 when the board's timeout has run out. */
void WaitSRQ(int board, short* asserted);

/* Conducts a parallel poll. */
void PPoll(int board, short* response);
/* Has a device drive a line, 1 to 8, when its individual status equals `sense`. */
void PPollConfig(int board, Addr4882_t address, int line, int sense);
/* Stops these devices, or with no address all, from answering parallel polls. */
void PPollUnconfig(int board, const Addr4882_t* list);

/* Lists the listeners at these primary addresses; ibcnt says how many. ETAB if there are more than `limit`. */
void FindLstn(int board, const Addr4882_t* pads, Addr4882_t* found, int limit);
/* Makes another controller Controller-In-Charge. */
void PassControl(int board, Addr4882_t address);
/* Asserts REN, sends IFC, clears every device, and sends *RST to these. */
void ResetSys(int board, const Addr4882_t* list);
/* Collects these devices' answers to *TST?; ibcnt says how many failed. */
void TestSys(int board, const Addr4882_t* list, short* results);

#ifdef __cplusplus
}
#endif

#endif
