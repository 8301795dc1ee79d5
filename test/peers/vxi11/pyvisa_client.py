"""Uses the gateway through PyVISA, and prints what it got as JSON."""

import json
import threading

import pyvisa

manager = pyvisa.ResourceManager("@py")


def instrument(name, **options):
    return manager.open_resource(f"TCPIP::127.0.0.1::{name}::INSTR", **{"timeout": 20000, **options})


def failure(call):
    try:
        return call()
    except pyvisa.VisaIOError as error:
        return error.abbreviation


meter, twin = instrument("gpib0,22"), instrument("gpib0,22")
got = {"names": [instrument(name).query("*IDN?") for name in ("inst0", "gpib0,22", "GPIB0,4,3")]}
got["longWrite"] = meter.query("ECHO? " + "x" * 5000) == "x" * 5000 + "\n"
got["lengths"] = [len(meter.query(f"LONG? {length}")) for length in (1024, 20479, 20480, 40960, 100000)]

lines = instrument("gpib0,23", read_termination="\n")
got["lines"] = [lines.query("LINES?"), lines.read()]

meter.write("*SRE 16;*IDN?")
got["statusBytes"] = [meter.read_stb(), meter.read_stb()]
meter.clear()
got["statusBytes"].append(meter.read_stb())
meter.assert_trigger()

meter.write("ECHO? first")
got["interleaved"] = [twin.query("ECHO? second"), meter.read()]

meter.lock_excl()
got["locked"] = failure(twin.read_stb)
meter.unlock()
got["timeout"] = failure(lambda: instrument("gpib0,23", timeout=100).query("NEVER?"))
got["absent"] = failure(lambda: instrument("gpib0,9").write("*RST"))

got["ownReplies"] = 0


def converse(name):
    device = instrument("gpib0,22")
    own = sum(device.query(f"ECHO? {name}{count}") == f"{name}{count}\n" for count in range(50))
    got["ownReplies"] += own


threads = [threading.Thread(target=converse, args=(name,)) for name in "abcd"]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
print(json.dumps(got))
