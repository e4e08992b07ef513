#!/usr/bin/env python3
"""Record filesystem call logs from the running Linux kernel (needs root).

Each case runs in a private mount namespace, chrooted in a fresh tmpfs, with one real
process per log pid. The calls are described in docs/formats.md.
"""

from __future__ import annotations

import argparse
import ctypes
import errno
import gc
import gzip
import json
import os
import random
import select
import signal
import socket
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any, NoReturn

Line = dict[str, Any]

# ---------------------------------------------------------------- the calls

# Argument kinds: s string, i int, f descriptor, l long, d device, g group list, o mount options.
# A capital letter marks an argument that may be left out.
SIGNATURES = {
    "fork": "", "exit": "I", "setuid": "i", "setgid": "i", "seteuid": "i", "setegid": "i",
    "setgroups": "g", "getuid": "", "geteuid": "", "getgid": "", "getegid": "", "umask": "i",
    "chdir": "s", "mknod": "siD", "mkfifo": "si", "mkdir": "si", "rmdir": "s", "open": "siI",
    "close": "f", "read": "fl", "write": "fs", "pread": "fll", "pwrite": "fsl", "lseek": "fli",
    "truncate": "sl", "ftruncate": "fl", "link": "ss", "symlink": "ss", "readlink": "s",
    "unlink": "s", "rename": "ss", "chmod": "si", "fchmod": "fi", "chown": "sii", "fchown": "fii",
    "lchown": "sii", "stat": "s", "lstat": "s", "fstat": "f", "access": "si", "readdir": "s",
    "mount": "sO", "remount": "so",
}  # fmt: skip
DEFAULTS: dict[str, Any] = {"I": 0, "D": [0, 0], "O": {}}
TYPES = {
    stat.S_IFREG: "reg", stat.S_IFDIR: "dir", stat.S_IFLNK: "lnk", stat.S_IFIFO: "fifo",
    stat.S_IFCHR: "chr", stat.S_IFBLK: "blk", stat.S_IFSOCK: "sock",
}  # fmt: skip
CONSTANTS = {name: value for name, value in vars(stat).items() if name.startswith("S_I")} | {
    name: getattr(os, name)
    for name in "O_RDONLY O_WRONLY O_RDWR O_CREAT O_EXCL O_TRUNC O_APPEND O_NONBLOCK O_DIRECTORY "
    "O_NOFOLLOW SEEK_SET SEEK_CUR SEEK_END F_OK R_OK W_OK X_OK".split()
}
CLONE_NEWNS, PR_SET_CHILD_SUBREAPER = 0x20000, 36
MS_RDONLY, MS_NODEV, MS_REMOUNT, MS_REC, MS_PRIVATE = 1, 4, 32, 1 << 14, 1 << 18
CHANNEL = 1000  # a process's only descriptor of its own, so that log descriptors are the real ones
LIBC = ctypes.CDLL(None, use_errno=True)


class Refused(Exception):
    """A line that is malformed or must not be run."""


def libc(name: str, *args: Any) -> int:
    words = (ctypes.c_long(arg) if isinstance(arg, int) else arg for arg in args)
    result: int = getattr(LIBC, name)(*words)
    if result == -1:
        raise OSError(ctypes.get_errno(), name)
    return result


def octal(mode: int) -> str:
    return f"0{mode:03o}"


def integer(value: int | str) -> int:
    if isinstance(value, int):
        return value
    words = (word.strip() for word in value.split("|"))
    return reduce(or_, (
        CONSTANTS[w] if w in CONSTANTS else int(w, 8 if w[0] == "0" and w.isdigit() else 0)
        for w in words
    ))  # fmt: skip


def decode(call: str, args: list[Any]) -> list[Any]:
    kinds = SIGNATURES[call]
    if not sum(map(str.islower, kinds)) <= len(args) <= len(kinds):
        raise Refused(f"wrong number of arguments for {call}")
    decoders: dict[str, Callable[[Any], Any]] = {
        "s": str.encode,
        "i": integer,
        "l": integer,
        "f": lambda fd: -1 if integer(fd) == CHANNEL else integer(fd),
        "d": lambda dev: os.makedev(*map(integer, dev)),
        "g": lambda groups: [integer(group) for group in groups],
        "o": dict,
    }
    padded = args + [DEFAULTS[kind] for kind in kinds[len(args) :]]
    return [decoders[kind](arg) for kind, arg in zip(kinds.lower(), padded)]


def kind_of(status: os.stat_result) -> str:
    return TYPES[stat.S_IFMT(status.st_mode)]


def describe(status: os.stat_result) -> Line:
    kind, mode = kind_of(status), octal(stat.S_IMODE(status.st_mode))
    ret: Line = {"type": kind, "mode": mode, "uid": status.st_uid, "gid": status.st_gid}
    ret["nlink"] = status.st_nlink
    if kind in ("reg", "lnk"):
        ret["size"] = status.st_size
    if kind in ("chr", "blk"):
        ret["rdev"] = [os.major(status.st_rdev), os.minor(status.st_rdev)]
    return ret


def mount(path: bytes, options: Line, flags: int = 0) -> int:
    if set(options) - ({"readOnly"} if flags & MS_REMOUNT else {"readOnly", "inodes"}):
        raise Refused("unknown mount option")
    data = "" if flags & MS_REMOUNT else "mode=0755,uid=0,gid=0"
    if "inodes" in options:
        data += f",nr_inodes={integer(options['inodes'])}"
    flags |= MS_NODEV | (MS_RDONLY if options.get("readOnly") else 0)
    return libc("mount", b"tmpfs", path, b"tmpfs", flags, data.encode())


def guard(call: str, args: list[Any]) -> None:
    """Refuse what would reach a driver, could block, or has an answer peculiar to tmpfs."""
    with suppress(OSError):
        if call == "open":
            path, flags, _ = args
            exclusive = flags & os.O_CREAT and flags & os.O_EXCL
            if exclusive or flags & os.O_DIRECTORY:
                return
            kind = kind_of(os.stat(path, follow_symlinks=not flags & os.O_NOFOLLOW))
            if kind in ("chr", "blk") or (kind == "fifo" and not flags & os.O_NONBLOCK):
                raise Refused(f"will not open a {kind} node")
        elif call in ("read", "write", "pread", "pwrite", "lseek"):
            kind = kind_of(os.fstat(args[0]))
            if kind == ("dir" if call == "lseek" else "fifo"):
                raise Refused(f"will not {call} a {kind}")


# Every other call goes to the C library function of its name.
WRAPPERS: dict[str, Callable[..., Any]] = {
    "setgroups": lambda groups: libc("setgroups", len(groups), (ctypes.c_uint * len(groups))(*groups)),
    "umask": lambda mask: octal(libc("umask", mask)),
    "read": lambda *args: os.read(*args).decode(errors="replace"),
    "pread": lambda *args: os.pread(*args).decode(errors="replace"),
    "write": os.write,
    "pwrite": os.pwrite,
    "lseek": os.lseek,
    "readlink": lambda path: os.readlink(path).decode(),
    "readdir": lambda path: [name.decode() for name in sorted(os.listdir(path))],
    "stat": lambda path: describe(os.stat(path)),
    "lstat": lambda path: describe(os.lstat(path)),
    "fstat": lambda fd: describe(os.fstat(fd)),
    "mount": mount,
    "remount": lambda path, options: mount(path, options, MS_REMOUNT),
}


def perform(call: str, args: list[Any]) -> Line:
    try:
        values = decode(call, args)
        guard(call, values)
        return {"ret": WRAPPERS[call](*values) if call in WRAPPERS else libc(call, *values)}
    except OSError as error:
        return {"errno": errno.errorcode[error.errno or 0]}
    except Exception as error:
        return {"error": f"{call}: {error}"}


# ---------------------------------------------------------------- real processes


def send(channel: socket.socket, message: Any, fds: Iterable[int] = ()) -> None:
    data = json.dumps(message).encode() + b"\n"
    sent = socket.send_fds(channel, [data], list(fds))
    if sent < len(data):
        channel.sendall(data[sent:])


def receive(channel: socket.socket) -> tuple[Any, list[int]]:
    data, fds = b"", []
    while not data.endswith(b"\n"):
        chunk, more, _, _ = socket.recv_fds(channel, 1 << 16, 1)
        if not chunk:
            raise EOFError("the other process has gone")
        data, fds = data + chunk, fds + more
    return json.loads(data), fds


def enter_sandbox() -> None:
    root = os.fsencode(tempfile.gettempdir())
    libc("unshare", CLONE_NEWNS)
    libc("mount", None, b"/", None, MS_REC | MS_PRIVATE, None)
    mount(root, {})
    os.chroot(root)
    os.chdir("/")
    os.setgroups([])
    os.setgid(0)
    os.umask(0o022)


def live(fd: int) -> NoReturn:
    """Be pid 1, or a descendant of it: perform calls until the channel closes."""
    try:
        gc.disable()  # a finalizer must not close a descriptor that now belongs to the log
        try:
            enter_sandbox()
        except OSError as error:
            print(f"cannot set up the sandbox: {error}", file=sys.stderr, flush=True)
            raise
        channel = socket.socket(fileno=os.dup2(fd, CHANNEL))
        os.closerange(0, CHANNEL)
        os.closerange(CHANNEL + 1, os.sysconf("SC_OPEN_MAX"))
        send(channel, os.getpid())
        while True:
            (call, args), fds = receive(channel)
            if call != "fork":
                send(channel, perform(call, args))
            elif os.fork():
                os.close(fds[0])
                send(channel, None)
            else:
                os.dup2(fds[0], CHANNEL)
                os.close(fds[0])
                send(channel, os.getpid())
    finally:
        os._exit(0)


class Process:
    def __init__(self, parent: Process | None) -> None:
        self.channel, theirs = socket.socketpair()
        with theirs:
            if parent:
                send(parent.channel, ["fork", []], [theirs.fileno()])
                receive(parent.channel)
            elif not os.fork():
                live(theirs.fileno())
        self.real_pid: int = receive(self.channel)[0]

    def end(self) -> None:
        """Return only when the kernel has released everything that the process was using."""
        handle = os.pidfd_open(self.real_pid)
        self.channel.close()
        select.select([handle], [], [])
        os.close(handle)


class Machine:
    def __init__(self) -> None:
        self.processes = {1: Process(None)}
        self.last_pid = 1

    def call(self, pid: int, call: str, args: list[Any]) -> Line:
        if pid not in self.processes or call not in SIGNATURES:
            return {"error": f"unknown call {call}" if pid in self.processes else f"no pid {pid}"}
        if call == "fork":
            self.last_pid += 1
            self.processes[self.last_pid] = Process(self.processes[pid])
            return {"ret": self.last_pid}
        if call == "exit":
            self.processes.pop(pid).end()
            return {"ret": 0}
        send(self.processes[pid].channel, [call, args])
        answer: Line = receive(self.processes[pid].channel)[0]
        return answer

    def close(self) -> None:
        while self.processes:
            self.processes.popitem()[1].end()


def header(given: Line) -> Line:
    """Complete a header with the facts of the running kernel, which are never changed."""
    files = sorted(Path("/proc/sys/fs").glob("protected_*"))
    sysctl = {f"fs.{file.name}": int(file.read_text()) for file in files}
    if given.get("calllog", 1) != 1 or given.get("dialect", "linux") != "linux":
        raise Refused("only format 1 and the linux dialect can be recorded")
    if not given.get("sysctl", {}).items() <= sysctl.items():
        raise Refused(f"this kernel runs with {sysctl}")
    source = f"Linux {'.'.join(os.uname().release.split('.')[:2])}, tmpfs"
    return {"calllog": 1, "dialect": "linux", **given, "source": source, "sysctl": sysctl}


def answers(texts: Iterable[str]) -> Iterator[tuple[Line, Line]]:
    """Run the lines of a log, yielding each (without its old answer) and the kernel's answer."""
    machine = None
    for text in filter(str.strip, texts):
        line: Line = {}
        try:
            line = {k: v for k, v in json.loads(text).items() if k not in ("ret", "errno")}
            if "calllog" in line:
                line = header(line)
                if machine:
                    machine.close()
                machine, answer = Machine(), {"ret": 0}
            elif machine:
                answer = machine.call(line["pid"], line["call"], line.get("args", []))
            else:
                raise Refused("a header must come first")
        except (Refused, ValueError, KeyError, TypeError, AttributeError) as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        yield line, answer
    if machine:
        machine.close()


# ---------------------------------------------------------------- random cases

NAMES = [*"abcdefgh"] * 4 + [
    "__proto__", "constructor", "toString", "length", "0", "10", "9", "...", ".x", "A", "a b",
    "a\\b", "a\nb", "\u00e9", "e\u0301", "\uff21", "\U0001f600",
]  # fmt: skip
LONG_NAMES = [  # 255 bytes, then 256
    "n" * 255, "\u00e9" * 127 + "x", "\u20ac" * 85, "\U0001f600" * 63 + "xyz",
    "n" * 256, "\u00e9" * 128, "\u20ac" * 85 + "x", "\U0001f600" * 64,
]  # fmt: skip
UIDS, GIDS = [0, 1000, 1001, 1002], [0, 50, 1000, 1001]
PERMISSIONS = [0o777] * 5 + [0o755, 0o775, 0o666, 0o666, 0o644, 0o770, 0o700, 0o600, 0o555, 0o444, 0o333, 0o077, 0]
SPECIAL_BITS = [0] * 7 + [0o1000, 0o2000, 0o2000, 0o4000, 0o6000, 0o7000]
NODE_TYPES = ["S_IFCHR", "S_IFBLK", "S_IFIFO", "S_IFSOCK", "S_IFREG"] * 3 + [
    "S_IFCHR", "S_IFBLK", "0", "0", "S_IFDIR", "S_IFLNK", "030000", "0170000",
]  # fmt: skip
DEVICES = [[0, 0], [0, 0], [0, 1], [1, 3], [1, 3], [8, 1], [255, 255], [256, 256], [4095, 1048575]]
WEIGHTS = {
    "mknod": 12, "mkfifo": 2, "mkdir": 7, "rmdir": 5, "open": 11, "close": 2, "read": 2,
    "write": 3, "pread": 2, "pwrite": 2, "lseek": 2, "truncate": 3, "ftruncate": 2, "link": 6,
    "symlink": 5, "readlink": 2, "unlink": 5, "rename": 11, "chmod": 4, "fchmod": 1, "chown": 4,
    "fchown": 1, "lchown": 2, "stat": 3, "lstat": 2, "fstat": 1, "access": 4, "readdir": 2,
    "chdir": 3, "umask": 1.5, "mount": 1, "remount": 2,
    "identity": 2.5, "lifecycle": 0.6, "setgid_directory": 0.8, "setid_file": 1, "sticky_directory": 0.7,
    "unlinked_file": 0.3, "removed_cwd": 0.25, "nested_rename": 0.5, "symlink_limit": 0.4,
    "hard_links": 0.6, "fifo_ends": 0.25, "dangling_symlink": 0.5,
}  # fmt: skip
PATH_CALLS = [call for call, kinds in SIGNATURES.items() if kinds[:1] == "s" and "mount" not in call]


class Generator:
    """One random case. It looks at the real tree to aim its calls; pid 1 stays root."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self.machine, self.random = machine, random.Random(seed)
        self.pick = self.random.choice
        self.lines: list[Line] = []
        self.fds: dict[int, list[int]] = {1: []}
        self.mounts: list[str] = []
        self.tree = self.scan()
        flavour = self.pick(["plain"] * 4 + ["mounts", "limits"])
        # tmpfs charges an inode for each hard link, so cases with inode limits make no links.
        self.unused = {"plain": ["mount", "remount"], "mounts": [], "limits": ["link"]}[flavour]

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def scan(self) -> dict[str, os.stat_result]:
        root = f"/proc/{self.machine.processes[1].real_pid}/root"
        tree, pending = {}, ["/"]
        while pending:
            path = pending.pop()
            tree[path] = os.lstat(os.fsencode(root) + path.encode())
            if kind_of(tree[path]) == "dir":
                names = sorted(os.listdir(os.fsencode(root) + path.encode()), reverse=True)
                pending += [os.path.join(path, name.decode()) for name in names]
        return tree

    def do(self, pid: int, call: str, *args: Any) -> Any:
        """Run and log one call (dropping it if it is refused); None if it did not succeed."""
        if call in self.unused:
            return None
        answer = self.machine.call(pid, call, list(args))
        if "error" not in answer:
            self.lines.append({"pid": pid, "call": call, "args": list(args), **answer})
        if "ret" not in answer:
            return None
        if call == "fork":
            self.fds[answer["ret"]] = list(self.fds[pid])
        elif call == "exit":
            del self.fds[pid]
        elif call == "open":
            self.fds[pid].append(answer["ret"])
        elif call == "close":
            self.fds[pid].remove(args[0])
        if call in ("mknod", "mkfifo", "mkdir", "rmdir", "open", "link", "symlink", "unlink", "rename", "mount"):
            self.tree = self.scan()
        return answer["ret"]

    # Arguments.

    def user(self) -> int:
        return self.pick([pid for pid in self.fds if pid != 1] or [1])

    def anyone(self) -> int:
        return 1 if self.chance(0.25) else self.user()

    def name(self) -> str:
        return self.pick(LONG_NAMES if self.chance(0.04) else NAMES)

    def old(self, *kinds: str) -> str:
        """An existing path, usually of one of these kinds."""
        paths = [path for path in self.tree if path != "/"]
        fitting = [path for path in paths if kind_of(self.tree[path]) in kinds]
        return self.pick(fitting if fitting and self.chance(0.85) else paths or ["/"])

    def new(self) -> str:
        if self.mounts and self.chance(0.3):
            return os.path.join(self.pick(self.mounts), self.name())
        return os.path.join("/" if self.chance(0.1) else self.old("dir"), self.name())

    def vacant(self) -> str:
        """A free name in a real directory."""
        parent = self.pick([path for path, status in self.tree.items() if kind_of(status) == "dir"])
        paths = [os.path.join(parent, name) for name in NAMES]
        return self.pick([path for path in paths if path not in self.tree] or paths)

    def spell(self, pid: int, path: str) -> str:
        """Write an absolute path in one of many ways, some of them faulty."""
        if self.chance(0.3):
            cwd = os.stat(f"/proc/{self.machine.processes[pid].real_pid}/cwd")
            here = [known for known, status in self.tree.items() if os.path.samestat(status, cwd)]
            path = os.path.relpath(path, here[0]) if here else self.pick(["", "../"]) + self.name()
        if self.chance(0.76):
            return path
        head, tail = os.path.split(path)
        padding = max(0, self.pick([4095, 4096]) - len(path.encode()))
        padded = "./" * (padding // 2) + (path.replace("/", "//", 1) if padding % 2 else path)
        return self.pick([
            path + "/", path + "/", path + "/", path + "//", path + "/.", path + "/..",
            f"{path}/{self.name()}", f"{path}/../{tail}", f"{self.old('lnk')}/{tail}",
            self.old("lnk"), self.old("lnk") + "/", path.replace("/", "//"),
            os.path.join(head, ".", tail), "/../" + path, self.pick(["", "", ".", "..", "/"]),
            os.path.join(head, self.pick(LONG_NAMES), self.pick(["", tail])),
            "/" * padding + path if path[0] == "/" else padded,
        ])  # fmt: skip

    def mode(self, special: int | None = None) -> str:
        bits = self.random.randrange(0o1000) if self.chance(0.15) else self.pick(PERMISSIONS)
        stray = self.pick([0o10000, 0o100000]) if self.chance(0.01) else 0
        return octal(bits | stray | (self.pick(SPECIAL_BITS) if special is None else special))

    def flags(self) -> str:
        odds = {"O_CREAT": 0.4, "O_EXCL": 0.15, "O_TRUNC": 0.2, "O_APPEND": 0.15,
                "O_NONBLOCK": 0.4, "O_DIRECTORY": 0.08, "O_NOFOLLOW": 0.12}  # fmt: skip
        access = self.pick(["O_RDONLY", "O_WRONLY", "O_RDWR", "O_RDWR"] * 10 + ["O_WRONLY|O_RDWR"])
        return "|".join([access, *(flag for flag, p in odds.items() if self.chance(p))])

    def offset(self) -> int:
        return self.pick([0, 0, 1, 2, 3, 5, 8, 20] * 2 + [-1, -7, 4096, 2**31 + 1, 2**32 + 5])

    def arguments(self, pid: int, call: str) -> list[Any]:
        pick = self.pick

        def old(*kinds: str) -> str:
            return self.spell(pid, self.old(*kinds) if self.chance(0.93) else self.new())

        def new() -> str:
            return self.spell(pid, self.new() if self.chance(0.9) else self.old("lnk"))

        fd = pick(self.fds[pid]) if self.fds[pid] and self.chance(0.92) else pick([-1, 0, 1, 5, 99])
        owner = [pick([-1, -1, *UIDS]), pick([-1, *GIDS])]
        data, count = pick(["", "x", "hello", "0123456789", "two\nlines\n"]), pick([0, 1, 4, 16, 64])
        match call:
            case "mknod":
                return [new(), f"{pick(NODE_TYPES)}|{self.mode()}", pick(DEVICES)]
            case "mkdir" | "mkfifo":
                return [new(), self.mode()]
            case "open":
                flags = self.flags()
                if "O_CREAT" not in flags:
                    return [old("reg", pick(["reg", "fifo", "dir", "lnk"])), flags]
                return [new() if self.chance(0.6) else old("reg", "lnk"), flags, self.mode()]
            case "symlink":
                return [pick([old(), old("dir"), old("lnk"), new(), self.name()]), new()]
            case "link":
                return [old("reg", pick(["lnk", "fifo", "chr", "sock"])), new()]
            case "rename":
                return pick([[old(), new()], [old(), new()], [old(), old()], [old("dir"), old("dir")]])
            case "rmdir" | "chdir" | "readdir":
                return [old("dir")]
            case "readlink":
                return [old("lnk")]
            case "truncate":
                return [old("reg"), self.offset()]
            case "chmod":
                return [old(), self.mode()]
            case "chown" | "lchown":
                return [old(), *owner]
            case "access":
                return [old(), pick(["F_OK", "R_OK", "W_OK", "X_OK", "R_OK|W_OK", "R_OK|W_OK|X_OK"] * 4 + [8])]
            case "stat" | "lstat" | "unlink":
                return [old()]
            case "umask":
                return [pick(["0", "0", "022", "002", "027", "077", "0111", "0777", "07022"])]
            case "remount":
                target = pick(self.mounts) if self.mounts and self.chance(0.8) else old("dir")
                return [target, {"readOnly": self.chance(0.5)}]
        whence = pick(["SEEK_SET", "SEEK_CUR", "SEEK_END"] * 5 + [9])
        rest: dict[str, list[Any]] = {
            "read": [count], "write": [data], "pread": [count, self.offset()],
            "pwrite": [data, self.offset()], "lseek": [self.offset(), whence],
            "ftruncate": [self.offset()], "fchmod": [self.mode()], "fchown": owner,
        }  # fmt: skip
        return [fd, *rest.get(call, [])]

    # Steps: a single call, or a scenario named in WEIGHTS.

    def single(self, pid: int, call: str, first: Any = None) -> None:
        """Make a call with random arguments (but for `first`), and often look at its effect."""
        args = self.arguments(pid, call)
        if first is not None:
            args[0] = first
        if self.do(pid, call, *args) is None or self.chance(0.5):
            return
        if call in ("mknod", "mkfifo", "mkdir", "chmod", "chown", "lchown", "truncate"):
            self.do(pid, "lstat", args[0])
        elif call in ("link", "symlink", "rename"):
            self.do(pid, "lstat", args[1])
        elif call in ("write", "pwrite", "ftruncate", "fchmod", "fchown", "open"):
            self.do(pid, "fstat", self.fds[pid][-1] if call == "open" else args[0])

    def prepare(self, path: str, mode: str, kind: str) -> None:
        """Have root make a node with a random owner and exactly this mode."""
        if kind == "dir":
            self.do(1, "mkdir", path, "0777")
        else:
            self.do(1, "mknod", path, f"S_IF{kind.upper()}|0666", [0, 0])
        self.do(1, "chown", path, self.pick(UIDS), self.pick(GIDS))
        self.do(1, "chmod", path, mode)

    def login(self, uid: int) -> None:
        pid = self.do(1, "fork")
        self.do(pid, "setgroups", self.random.sample(GIDS, self.pick([0, 1, 1, 2])))
        self.do(pid, self.pick(["setgid", "setgid", "setegid"]), self.pick(GIDS[1:]))
        self.do(pid, self.pick(["setuid", "setuid", "seteuid"]), uid)

    def identity(self) -> None:
        pid, call = self.user(), self.pick(["setuid", "seteuid", "setgid", "setegid", "setgroups"])
        if pid == 1:
            return
        if call == "setgroups":
            self.do(pid, call, self.random.sample(GIDS, self.pick([0, 1, 2])))
        elif self.do(pid, call, self.pick((UIDS if "uid" in call else GIDS) * 4 + [-1])) == 0:
            self.do(pid, "get" + call[-3:])
            self.do(pid, "gete" + call[-3:])

    def lifecycle(self) -> None:
        if len(self.fds) > 4:
            self.do(self.user(), "exit", 0)
        elif self.chance(0.5):
            self.do(self.user(), "fork")
        else:
            self.login(self.pick(UIDS[1:]))

    def mount(self) -> None:
        if len(self.mounts) >= 3:
            return
        path, options = self.old("dir"), dict[str, Any]()
        if path == "/" or kind_of(self.tree[path]) == "lnk":  # never cover the root
            return
        if self.chance(0.15):
            options["readOnly"] = True
        if "link" in self.unused:
            options["inodes"] = self.pick([1, 2, 3, 5, 8])
        if self.do(1 if self.chance(0.8) else self.user(), "mount", path, options) == 0:
            self.mounts.append(path)
            self.do(1, "chmod", path, self.pick(["0777", "01777", "02777"]))

    def setgid_directory(self) -> None:
        parent = self.vacant()
        self.prepare(parent, self.pick(["02777", "02777", "03777", "02775"]), "dir")
        for name in "abc":
            pid, path = self.anyone(), f"{parent}/{name}"
            mode = self.pick(["02777", "02755", "02666", "02610", "06775", "0644"])
            call, *args = self.pick([
                ["mknod", f"{self.pick(NODE_TYPES[:5])}|{mode}", self.pick(DEVICES)], ["mkdir", mode],
                ["mkfifo", mode], ["open", "O_WRONLY|O_CREAT", mode],
            ])  # fmt: skip
            if self.do(pid, call, path, *args) is not None:
                self.do(pid, "lstat", path)
                if self.chance(0.3):
                    self.do(pid, "chmod", path, "02755")
                    self.do(pid, "lstat", path)

    def setid_file(self) -> None:
        pid, path = self.anyone(), self.vacant()
        mode = self.pick(["06777", "06777", "06666", "02777", "02767", "04666", "02676"])
        self.prepare(path, mode, self.pick(["reg"] * 5 + ["dir", "ifo"]))
        call = self.pick(["write", "pwrite", "ftruncate", "fchown", "truncate", "chown", "chown", "open", "link"])
        if call == "open":
            self.do(pid, call, path, "O_WRONLY|O_TRUNC")
        elif call == "chown":
            self.do(pid, call, path, self.pick([-1, -1, -1, *UIDS]), self.pick([-1, -1, *GIDS]))
        elif call in PATH_CALLS:
            self.single(pid, call, path)
        elif (fd := self.do(pid, "open", path, "O_RDWR")) is not None:
            self.single(pid, call, fd)
        self.do(1, "lstat", path)

    def sticky_directory(self) -> None:
        parent, kind = self.vacant(), self.pick(["reg", "dir", "ifo"])
        self.prepare(parent, "01777", "dir")
        self.prepare(victim := f"{parent}/a", self.mode(), kind)
        for _ in range(3):
            call, *args = self.pick([
                ["rmdir" if kind == "dir" else "unlink", victim], [self.pick(["rmdir", "unlink"]), victim],
                ["rename", victim, f"{parent}/b"], ["rename", victim, self.new()], ["rename", self.old(kind), victim],
            ])  # fmt: skip
            self.do(self.user(), call, *args)

    def unlinked_file(self) -> None:
        pid, path = self.anyone(), self.vacant()
        if (fd := self.do(pid, "open", path, "O_RDWR|O_CREAT", self.mode())) is not None:
            self.do(pid, "write", fd, "still here")
            self.do(1, "unlink", path)
            for call in self.random.sample(["pread", "write", "lseek", "read", "ftruncate", "fchmod"], 3):
                self.single(pid, call, fd)
            self.do(pid, "fstat", fd)

    def hard_links(self) -> None:
        first = self.vacant()
        self.prepare(first, self.mode(), self.pick(["reg", "reg", "reg", "ifo", "sock"]))
        if self.do(self.anyone(), "link", first, second := self.vacant()) is not None:
            steps = [["rename", first, second], ["rename", self.old("reg"), first], ["unlink", first]]
            self.do(self.anyone(), *self.pick(steps))
            self.do(1, "lstat", first)
            self.do(1, "lstat", second)

    def fifo_ends(self) -> None:
        self.prepare(path := self.vacant(), "0666", "ifo")
        for _ in range(4):
            pid, access = self.anyone(), self.pick(["O_RDONLY", "O_WRONLY", "O_WRONLY|O_TRUNC", "O_RDWR"])
            if (fd := self.do(pid, "open", path, f"{access}|O_NONBLOCK")) is not None and self.chance(0.5):
                self.do(pid, "close", fd)

    def dangling_symlink(self) -> None:
        path, target = self.vacant(), self.vacant()
        self.do(1, "symlink", target + self.pick(["", "", "", "/", "/a"]), path)
        for call in [*self.random.sample(PATH_CALLS, 2), "open"]:
            self.single(self.anyone(), call, path + self.pick(["", "", "/"]))
        self.do(1, "lstat", target)

    def removed_cwd(self) -> None:
        pid, path = self.anyone(), self.vacant()
        self.do(1, "mkdir", path, "0777")
        self.do(pid, "chdir", path)
        self.do(1, "rmdir", path)
        for call in self.random.sample(PATH_CALLS, 5):
            self.single(pid, call, self.pick([".", "..", "a", "./a", "../a", self.name()]))

    def nested_rename(self) -> None:
        inner = self.old("dir")
        outer = os.path.dirname(inner)
        pair = self.pick([(outer, inner), (inner, outer), (outer, f"{inner}/{self.name()}"), (inner, inner)])
        self.do(self.anyone(), "rename", *pair)

    def symlink_limit(self) -> None:
        """Loops, and paths that need just about the 40 links that one lookup may follow."""
        path = self.vacant()
        name = os.path.basename(path)
        if self.chance(0.4):
            other = self.pick([path, self.vacant()])
            self.do(1, "symlink", other, path)
            self.do(1, "symlink", path, other)
            probes = [path, path + "/", path + "/a"]
        elif self.chance(0.85):
            self.do(1, "symlink", ".", path)
            probes = [path + f"/{name}" * extra + end for extra in (38, 39, 40) for end in ("", "/", "/z")]
        else:
            self.do(1, "mkdir", path, "0777")
            for link in range(1, 42):
                self.do(1, "symlink", str(link - 1) if link > 1 else ".", f"{path}/{link}")
            probes = [f"{path}/{link}{end}" for link in (40, 41) for end in ("", "/z")]
        for call in ["stat", *self.random.sample(PATH_CALLS, 3)]:
            self.single(self.anyone(), call, self.pick(probes))

    def run(self, calls: int) -> list[Line]:
        if self.chance(0.6):
            self.do(1, "umask", "0")
        if self.chance(0.6):
            self.do(1, "chmod", "/", self.pick(["0777", "01777"]))
        for name in "ab":
            self.prepare(f"/{name}", self.pick(["0777", "0777", "01777", "02777", "0775"]), "dir")
        self.prepare("/a/c", self.mode(), "reg")
        for uid in UIDS[1:3]:
            self.login(uid)
        if "mount" not in self.unused:
            self.mount()
        steps = [step for step in WEIGHTS if step not in self.unused]
        while len(self.lines) < calls:
            (step,) = self.random.choices(steps, [WEIGHTS[step] for step in steps])
            if hasattr(self, step):
                getattr(self, step)()
                continue
            pid = 1 if step == "remount" and self.chance(0.8) else self.anyone()
            if SIGNATURES[step][0] == "f" and not self.fds[pid]:
                self.do(pid, "open", self.old("reg"), "O_RDWR")
                pid = self.pick([holder for holder in self.fds if self.fds[holder]] or [pid])
            self.single(pid, step)
        for path, status in self.scan().items():
            self.do(1, "lstat", path)
            if kind_of(status) == "dir":
                self.do(1, "readdir", path)
        return self.lines


# ---------------------------------------------------------------- command line


def emit(line: Line) -> None:
    sys.stdout.buffer.write(json.dumps(line, ensure_ascii=False, separators=(",", ":")).encode() + b"\n")
    sys.stdout.buffer.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--seed", type=int, metavar="N", help="generate cases from seeds N, N+1, ...")
    mode.add_argument("--fill", metavar="FILE", help="print a log with the kernel's answers filled in")
    mode.add_argument("--serve", action="store_true", help="answer lines from standard input")
    parser.add_argument("--cases", type=int, default=1, metavar="K", help="number of cases (1)")
    parser.add_argument("--calls", type=int, default=250, metavar="M", help="calls before the final listing (250)")
    options = parser.parse_args()
    if os.geteuid():
        parser.error("must be run as root")
    libc("prctl", PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # leave no zombies

    if options.serve:
        for _, answer in answers(text.decode(errors="replace") for text in sys.stdin.buffer):
            emit(answer)
    elif options.fill:
        opener: Any = gzip.open if options.fill.endswith(".gz") else open
        with opener(options.fill, "rt", encoding="utf-8") as file:
            for number, (line, answer) in enumerate(answers(file), 1):
                if "error" in answer:
                    sys.exit(f"{options.fill}: entry {number}: {answer['error']}")
                emit(line if "calllog" in line else line | answer)
    else:
        for seed in range(options.seed, options.seed + options.cases):
            with closing(Machine()) as machine:
                for line in [header({"name": f"seed {seed}"}), *Generator(machine, seed).run(options.calls)]:
                    emit(line)


if __name__ == "__main__":
    main()
