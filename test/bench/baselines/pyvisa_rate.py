"""Usage: pyvisa_rate.py BACKEND RESOURCE. Prints PyVISA's queries a second, by the method of probes/probe.js."""

import json
import sys
import time

import pyvisa

backend, resource = sys.argv[1:]
meter = pyvisa.ResourceManager(backend).open_resource(resource, read_termination="\n", write_termination="\n")


def during(seconds):
    start, count = time.perf_counter(), 0
    while count % 50 or time.perf_counter() - start < seconds:
        assert float(meter.query("READ?")) == 1.23456789
        count += 1
    return count / (time.perf_counter() - start)


during(0.1)
print(json.dumps({"perSecond": during(0.4)}))
