#!/usr/bin/env python3
"""Record which inotify events the running Linux kernel gives (needs root and x86-64).

This extends record_fs_wide.py: its random cases run while init watches their files, and reads the
queue after every call. It also makes the calls that the wide logs lack.
"""

from __future__ import annotations

import os
import struct
from typing import Any

import record_fs as base
import record_fs_wide as wide
from record_fs import Line

BITS = {
    "IN_ACCESS": 0x1, "IN_MODIFY": 0x2, "IN_ATTRIB": 0x4, "IN_CLOSE_WRITE": 0x8,
    "IN_CLOSE_NOWRITE": 0x10, "IN_OPEN": 0x20, "IN_MOVED_FROM": 0x40, "IN_MOVED_TO": 0x80,
    "IN_CREATE": 0x100, "IN_DELETE": 0x200, "IN_DELETE_SELF": 0x400, "IN_MOVE_SELF": 0x800,
    "IN_UNMOUNT": 0x2000, "IN_Q_OVERFLOW": 0x4000, "IN_IGNORED": 0x8000, "IN_ISDIR": 0x40000000,
}  # fmt: skip
OPTIONS = {
    "IN_ONLYDIR": 0x1000000, "IN_DONT_FOLLOW": 0x2000000, "IN_EXCL_UNLINK": 0x4000000,
    "IN_MASK_CREATE": 0x10000000, "IN_MASK_ADD": 0x20000000,
}  # fmt: skip
EVENT = struct.Struct("iIII")  # wd, mask, cookie, the length of the name
QUEUE = 500  # init's descriptor for it, out of the way of those that the cases use


def inotify_read(fd: int) -> list[Line]:
    """Cookies count every rename on the machine, so each read numbers them afresh."""
    data, events, cookies = os.read(fd, 1 << 20), [], [0]
    while data:
        wd, mask, cookie, length = EVENT.unpack_from(data)
        name, data = data[EVENT.size : EVENT.size + length], data[EVENT.size + length :]
        if cookie not in cookies:
            cookies.append(cookie)
        events.append({
            "wd": wd,
            "mask": "|".join(sorted(word for word, bit in BITS.items() if mask & bit)),
            "cookie": cookies.index(cookie),
            "name": name.rstrip(b"\0").decode(),
        })  # fmt: skip
    return events


def preadv(fd: int, counts: list[int], offset: int) -> list[str]:
    buffers = [bytearray(count) for count in counts]
    left, pieces = os.preadv(fd, buffers, offset), []
    for buffer in buffers:
        pieces.append(buffer[:left].decode())
        left = max(0, left - len(buffer))
    return pieces


class Generator(wide.Generator):
    watching = False

    def scan(self) -> dict[str, os.stat_result]:
        """Looking at the tree makes events too, so the log's are read first and those dropped."""
        if self.watching:
            self.read_events()
        tree = super().scan()
        if self.watching:
            self.machine.call(1, "inotify_read", [QUEUE])
        return tree

    def read_events(self) -> None:
        answer = self.machine.call(1, "inotify_read", [QUEUE])
        self.lines.append({"pid": 1, "call": "inotify_read", "args": [QUEUE], **answer})

    def do(self, pid: int, call: str, *args: Any) -> Any:
        ret = super().do(pid, call, *args)
        self.fds = {each: [fd for fd in fds if fd != QUEUE] for each, fds in self.fds.items()}
        return ret

    def mask(self) -> str:
        events = "IN_ALL_EVENTS"
        if self.chance(0.15):
            events = self.some(dict.fromkeys(BITS, 0.3), stray="0x1000")
        elif self.chance(0.1):  # one that looking at the tree cannot use up
            return "IN_ONESHOT|IN_MODIFY|IN_ATTRIB|IN_MOVED_FROM|IN_MOVED_TO|IN_DELETE_SELF"
        options = self.some(dict.fromkeys(OPTIONS, 0.1))
        if "IN_MASK_ADD" in options:  # which might add to such a watch
            events = "IN_MODIFY|IN_CREATE|IN_DELETE"
        return f"{events}|{options}"

    def change_watch(self) -> None:
        if self.chance(0.1):
            self.do(1, "inotify_rm_watch", QUEUE, self.random.randrange(12))
        else:
            self.do(1, "inotify_add_watch", QUEUE, self.old(), self.mask())

    def others(self) -> None:
        pid = self.anyone()
        fd = self.descriptor(pid, "reg")
        offset = max(self.offset(), 0)  # to Python's preadv, -1 is the file's own
        flags = self.some({"AT_EACCESS": 0.5, "AT_SYMLINK_NOFOLLOW": 0.3}, stray="1")
        self.do(pid, *self.pick([
            ("faccessat", "AT_FDCWD", self.old(), self.pick(["R_OK", "W_OK", "X_OK"]), flags),
            ("preadv", fd, [self.length(), self.length()], offset),
            ("pwritev", fd, [self.text(self.length()), self.text(self.length())], offset),
            ("syncfs", fd),
        ]))  # fmt: skip

    def run(self, calls: int) -> list[Line]:
        self.do(1, "dup2", self.do(1, "inotify_init1", "IN_NONBLOCK"), QUEUE)
        self.do(1, "close", 0)
        self.watching = True
        self.do(1, "inotify_add_watch", QUEUE, "/", "IN_ALL_EVENTS")
        return super().run(calls)


def extend_wide() -> None:
    wide.SIGNATURES |= {
        "inotify_init1": "i", "inotify_add_watch": "fsi", "inotify_rm_watch": "fi",
        "inotify_read": "f", "faccessat": "fsii", "preadv": "fgl", "pwritev": "fvl", "syncfs": "f",
    }  # fmt: skip
    wide.CONSTANTS |= BITS | OPTIONS | {
        "IN_ALL_EVENTS": 0xFFF, "IN_ONESHOT": 0x80000000, "IN_NONBLOCK": os.O_NONBLOCK,
        "AT_EACCESS": 0x200,
    }  # fmt: skip
    wide.WRAPPERS |= {"inotify_read": inotify_read, "preadv": preadv, "pwritev": os.pwritev}
    for weights in wide.THEMES.values():
        total = sum(weights.values())
        weights |= {"change_watch": total / 4, "others": total / 20}
    wide.extend_base()
    vars(base).update(__doc__=__doc__, Generator=Generator)


if __name__ == "__main__":
    extend_wide()
    base.main()
