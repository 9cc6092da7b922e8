"""A CP2112 USB bridge behind uhid, for the kernel's own hid-cp2112 to drive. Its chips are the simulator's models."""

import os
import select
import struct
import threading

# linux/uhid.h
OUTPUT, GET_REPORT, GET_REPORT_REPLY, CREATE, INPUT, SET_REPORT, SET_REPORT_REPLY = 6, 9, 10, 11, 12, 13, 14
EVENT_SIZE = 4380
USB, VENDOR, PRODUCT = 3, 0x10C4, 0xEA90
# hid-cp2112.c
WRITE_READ, FORCE_SEND, READ_RESPONSE, WRITE, STATUS_REQUEST, STATUS_RESPONSE = range(0x11, 0x17)
FEATURE_SIZES = {0x05: 3, 0x06: 14, 0x20: 2}
DONE, NOT_ACKNOWLEDGED, BUS_NOT_FREE = (2, 5), (3, 0), (3, 1)
# A vendor's collection with the two input reports, of 63 bytes each.
DESCRIPTOR = bytes.fromhex("0600ff 0901 a101 7508 953f 8513 0901 8102 8516 0901 8102 c0")


class Cp2112(threading.Thread):
    def __init__(self, *chips):
        super().__init__()
        self.chips, self.stuck = chips, False
        self._status, self._byte, self._plugged = DONE, 0, True
        self._fd = os.open("/dev/uhid", os.O_RDWR)
        self._send("256xHHIIII", CREATE, len(DESCRIPTOR), USB, VENDOR, PRODUCT, 0, 0, data=DESCRIPTOR)
        self.start()

    def unplug(self):
        self._plugged = False
        self.join()
        os.close(self._fd)

    def run(self):
        while self._plugged:
            if select.select([self._fd], [], [], 0.1)[0]:
                event = os.read(self._fd, EVENT_SIZE)
                kind, request, number = struct.unpack_from("=IIB", event)
                if kind == GET_REPORT:
                    report = bytes([number]).ljust(FEATURE_SIZES[number], b"\2")
                    self._send("IHH", GET_REPORT_REPLY, request, 0, len(report), data=report)
                elif kind == SET_REPORT:
                    self._send("IH", SET_REPORT_REPLY, request, 0)
                elif kind == OUTPUT:
                    self._obey(event[4:])

    def _obey(self, report):
        if report[0] == STATUS_REQUEST:
            self._answer(STATUS_RESPONSE, *self._status)
        elif report[0] == FORCE_SEND:
            self._answer(READ_RESPONSE, DONE[0], 1, self._byte)
        elif self.stuck:
            self._status = BUS_NOT_FREE
        elif report[0] in (WRITE_READ, WRITE):
            chip = next((chip for chip in self.chips if chip.answers(report[1] >> 1)), None)
            self._status = DONE if chip else NOT_ACKNOWLEDGED
            if chip and report[0] == WRITE:
                chip.write(report[3], report[4])
            elif chip:
                self._byte = chip.read(report[5])

    def _answer(self, *report):
        self._send("H", INPUT, 64, data=bytes(report).ljust(64, b"\0"))

    def _send(self, layout, *values, data=b""):
        os.write(self._fd, struct.pack(f"=I{layout}", *values) + data)
