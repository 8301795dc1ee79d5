// The numbers of the NI-488 API. They are the same in every vendor's library.
#pragma once

namespace gpib {

namespace sta {
constexpr int kErr = 0x8000, kTimo = 0x4000, kEnd = 0x2000, kSrqi = 0x1000, kSpoll = 0x400, kCmpl = 0x100;
constexpr int kLok = 0x80, kRem = 0x40, kCic = 0x20, kAtn = 0x10, kTacs = 0x8, kLacs = 0x4, kDtas = 0x2, kDcas = 0x1;
/// Bits that show a present state.
constexpr int kLevels = kSrqi | kLok | kRem | kCic | kAtn | kTacs | kLacs;
/// Bits that stay set until a wait takes them.
constexpr int kEvents = kDtas | kDcas;
}  // namespace sta

namespace err {
constexpr int kNone = -1, kDriver = 0, kNoListener = 2, kNotAddressed = 3, kArgument = 4, kNotSystemController = 5;
constexpr int kAborted = 6, kNoBoard = 7, kIncapable = 11, kBus = 14, kBadHandle = 23;
constexpr int kWaitInProgress = 26, kReset = 27, kPowerLost = 28;
}  // namespace err

/// For `ibask` and `ibconfig`.
namespace option {
constexpr int kPad = 0x1, kSad = 0x2, kTimeout = 0x3, kEot = 0x4, kAutopoll = 0x7, kSystemController = 0xa, kSre = 0xb;
constexpr int kLocalPoll = 0x10, kIst = 0x20, kRsv = 0x21, kEos = 0x25, kSevenBitEos = 0x1000;
}  // namespace option

/// In an `iblines` word these bits say that the line can be sensed; eight bits higher, that it is asserted.
namespace line {
constexpr int kSrq = 0x20, kRen = 0x10, kNrfd = 0x4, kNdac = 0x2;
}  // namespace line

namespace eos {
constexpr int kEndsRead = 0x400, kEightBits = 0x1000;
}  // namespace eos

/// Stands for a number that could not be had.
constexpr int kUnknown = -1;

/// 1 if the line is asserted, 0 if not, or `kUnknown`.
constexpr int levelOf(int lines, int which) {
  return lines == kUnknown || (lines & which) == 0 ? kUnknown : static_cast<int>((lines & (which << 8)) != 0);
}

/// The part of a status word that outlasts the call, as the manual has it: SRQI shows only while in charge.
constexpr int stateOf(int status) {
  return sta::kCmpl | (status & sta::kLevels & ((status & sta::kCic) != 0 ? ~0 : ~sta::kSrqi));
}

}  // namespace gpib
