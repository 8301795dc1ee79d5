"""Shows emulated USB devices to libusb. Run it under umockdev-wrapper, on a 64-bit machine.

It prints the test bed's folder. Each line of input then plugs or unplugs a device, and is answered with a line.
A device is a Unix socket that speaks the framing of USB/IP; its node turns the ioctls of usbfs into those frames.
"""

import errno
import fcntl
import itertools
import json
import os
import socket
import struct
import sys
from collections import namedtuple
from contextlib import suppress

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import GLib, UMockdev

SUBMIT, UNLINK, SUBMITTED = 1, 2, 3
HEADER, SETUP, PAGE = 48, 8, 4096
URB_SIZE, URB_STATUS, URB_BUFFER, URB_LENGTH, URB_COUNT = 56, 4, 16, 24, 28
CONTROL, READS = 2, 0x80
ALL_CAPABILITIES_BUT_MMAP = 0x1F

Urb = namedtuple("Urb", "client address fields buffer start reads")


def number(data, layout, offset=0):
    return struct.unpack_from(layout, bytes(data.retrieve()), offset)[0]


class Node(UMockdev.IoctlBase):
    """A device's node. It is a pipe that is full unless a transfer has ended, so that libusb's poll does not spin."""

    def __init__(self, path, server, kernel_driver):
        super().__init__()
        os.remove(path)
        os.mkfifo(path)
        self.pipe = os.open(path, os.O_RDWR | os.O_NONBLOCK)
        fcntl.fcntl(self.pipe, fcntl.F_SETPIPE_SZ, PAGE)
        self.kernel_driver, self.owner, self.gone = kernel_driver, None, False
        self.sequences, self.pending, self.unlinking, self.ended, self.input = itertools.count(1), {}, {}, [], b""
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.connect(server)
        self.watch = GLib.io_add_watch(self.socket, GLib.PRIORITY_DEFAULT, GLib.IO_IN, self.receive)
        self.show_readiness()

    def show_readiness(self):
        with suppress(BlockingIOError):
            os.read(self.pipe, PAGE) if self.ended else os.write(self.pipe, bytes(PAGE))

    def send(self, command, reads=False, endpoint=0, target=0, length=0, setup=b"", data=b""):
        sequence = next(self.sequences)
        with suppress(OSError):
            self.socket.sendall(struct.pack(">7I12x8s", command, sequence, 0, reads, endpoint, target, length, setup) + data)
        return sequence

    def receive(self, *_):
        chunk = self.socket.recv(1 << 16)
        self.input += chunk
        while len(self.input) >= HEADER:
            command, sequence, status, count = struct.unpack_from(">II12xiI", self.input)
            urb = self.pending.get(sequence)
            size = HEADER + (count if urb and urb.reads else 0)
            if len(self.input) < size:
                break
            data, self.input = self.input[HEADER:size], self.input[size:]
            self.end(sequence if command == SUBMITTED else self.unlinking.pop(sequence), status, count, data)
        return bool(chunk)

    def end(self, sequence, status, count=0, data=b""):
        urb = self.pending.pop(sequence, None)
        if not urb or not urb.client.get_connected():
            return
        urb.fields.update(URB_STATUS, struct.pack("i", status))
        urb.fields.update(URB_COUNT, struct.pack("i", count))
        if data:
            urb.buffer.update(urb.start, data)
        self.ended.append(urb)
        self.show_readiness()

    def unplug(self):
        self.gone = True
        GLib.source_remove(self.watch)
        self.socket.close()
        for sequence in list(self.pending):
            self.end(sequence, -errno.ESHUTDOWN)

    def unlink(self, wanted):
        found = [sequence for sequence, urb in self.pending.items() if wanted(urb)]
        for sequence in found:
            self.unlinking[self.send(UNLINK, target=sequence)] = sequence
        return found

    def forget_the_dead(self):
        """The kernel cancels the transfers of a process that has ended, and frees its interface."""
        self.unlink(lambda urb: not urb.client.get_connected())
        self.ended = [urb for urb in self.ended if urb.client.get_connected()]
        if self.owner and not self.owner.get_connected():
            self.owner = None
        self.show_readiness()

    # The ioctls. Each gives an errno, or nothing for success.

    def submit(self, client, arg):
        fields = arg.resolve(0, URB_SIZE)
        length = number(fields, "i", URB_LENGTH)
        buffer = fields.resolve(URB_BUFFER, length) if length else None
        content = bytes(buffer.retrieve()) if buffer else b""
        kind, endpoint = number(fields, "B"), number(fields, "B", 1)
        start = SETUP if kind == CONTROL else 0
        reads = bool((content[0] if start else endpoint) & READS)
        sequence = self.send(SUBMIT, reads, endpoint & 0xF, 0, length - start, content[:start], b"" if reads else content[start:])
        self.pending[sequence] = Urb(client, fields.client_addr, fields, buffer, start, reads)

    def discard(self, client, arg):
        address = number(arg, "P")
        return None if self.unlink(lambda urb: (urb.client, urb.address) == (client, address)) else errno.EINVAL

    def reap(self, client, arg):
        urb = next((urb for urb in self.ended if urb.client == client), None)
        if not urb:
            return errno.ENODEV if self.gone else errno.EAGAIN
        self.ended.remove(urb)
        self.show_readiness()
        arg.resolve(0, struct.calcsize("P")).set_ptr(0, urb.fields)

    def clear_halt(self, _, arg):
        self.send(SUBMIT, setup=struct.pack("<BBHHH", 2, 1, 0, number(arg.resolve(0, 4), "I"), 0))

    def capabilities(self, _, arg):
        self.forget_the_dead()
        arg.resolve(0, 4).update(0, struct.pack("I", ALL_CAPABILITIES_BUT_MMAP))

    def driver(self, _, arg):
        if not self.kernel_driver:
            return errno.ENODATA
        arg.resolve(0, 260).update(4, b"kernel\0")

    def bind(self, _, arg):
        self.kernel_driver = number(arg.resolve(0, 8), "i", 4) & 0xFF == 23

    def claim(self, client, _):
        if self.kernel_driver or self.owner not in (None, client):
            return errno.EBUSY
        self.owner = client

    def release(self, *_):
        self.owner = None

    IOCTLS = {8: driver, 10: submit, 11: discard, 13: reap, 15: claim, 16: release, 18: bind, 21: clear_halt, 26: capabilities}

    def do_handle_ioctl(self, client):
        GLib.idle_add(self.answer, client, priority=GLib.PRIORITY_DEFAULT)
        return True

    def answer(self, client):
        """On the main thread, like everything else here."""
        method = self.IOCTLS.get(client.get_request() & 0xFF)
        if self.gone and method != Node.reap:
            failure = errno.ENODEV
        else:
            failure = method(self, client, client.get_arg()) if method else errno.ENOTTY
        client.complete(-1 if failure else 0, failure or 0)


bed = UMockdev.Testbed.new()
addresses = itertools.count(2)
plugged = {}


def plug(server, descriptors, speed, kernelDriver):
    address = next(addresses)
    name, place = f"bus/usb/001/{address:03}", f"/devices/usb1/1-{address}"
    attributes = {"busnum": 1, "devnum": address, "speed": speed, "bConfigurationValue": 1, "dev": f"189:{address}"}
    lines = [f"P: {place}", f"N: {name}={descriptors}", "E: SUBSYSTEM=usb", "E: DEVTYPE=usb_device", f"E: DEVNAME=/dev/{name}"]
    lines += [f"A: {key}={value}\\n" for key, value in attributes.items()] + [f"H: descriptors={descriptors}"]
    bed.add_from_string("\n".join(lines) + "\n")
    node = Node(f"{bed.get_root_dir()}/dev/{name}", server, kernelDriver)
    bed.attach_ioctl(f"/dev/{name}", node)
    plugged[server] = node, "/sys" + place


def unplug(server):
    node, place = plugged.pop(server)
    node.unplug()
    bed.uevent(place, "remove")
    bed.remove_device(place)


def has_kernel_driver(server):
    return plugged[server][0].kernel_driver


def obey(*_):
    line = sys.stdin.readline()
    if not line:
        return loop.quit()
    order = json.loads(line)
    action = {"plug": plug, "unplug": unplug, "hasKernelDriver": has_kernel_driver}[order.pop("action")]
    print(json.dumps(action(**order)), flush=True)
    return True


loop = GLib.MainLoop()
GLib.io_add_watch(sys.stdin, GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, obey)
print(json.dumps(bed.get_root_dir()), flush=True)
loop.run()
del bed
