#!/usr/bin/env python3
"""Record NUMA call logs from a real Linux kernel under QEMU. See docs/formats.md."""
import argparse
import errno
import gzip
import json
import random
import re
import subprocess
import sys
import tempfile
from functools import reduce
from itertools import takewhile
from operator import or_
from pathlib import Path

PAGE = 4096
MODES = ["MPOL_" + m for m in "DEFAULT PREFERRED BIND INTERLEAVE LOCAL PREFERRED_MANY".split()]
CONSTANTS = dict(
    zip(MODES, range(6)), PROT_NONE=0, PROT_READ=1, PROT_WRITE=2, MAP_SHARED=1, MAP_PRIVATE=2,
    MAP_FIXED=16, MAP_ANONYMOUS=32, MADV_DONTNEED=4, MPOL_MF_STRICT=1, MPOL_MF_MOVE=2,
    MPOL_MF_MOVE_ALL=4, MPOL_F_NODE=1, MPOL_F_ADDR=2, MPOL_F_MEMS_ALLOWED=4)
RW, STRICT, MOVE, MOVE_ALL = "PROT_READ|PROT_WRITE", "MPOL_MF_STRICT", "MPOL_MF_MOVE", "MPOL_MF_MOVE_ALL"


def topology(cpus, distances):
    return {"pageSize": PAGE, "nodes": [{"cpus": c, "memory": 256 << 20} for c in cpus], "distances": distances}


TOPOLOGIES = {
    "asym4": topology([[0], [1], [2], [3]], [[10, 32, 16, 24], [20, 10, 36, 14], [28, 18, 10, 40], [22, 34, 15, 10]]),
    "cxl3": topology([[0, 1], [2, 3], []], [[10, 21, 14], [21, 10, 24], [14, 24, 10]]),
    "ring4": topology([[0], [1], [2], [3]], [[10, 20, 30, 20], [20, 10, 20, 30], [30, 20, 10, 20], [20, 30, 20, 10]]),
}


class Process:
    """What the generator knows of a process, by page number: enough to avoid hidden kernel state."""

    def __init__(self, parent=None):
        self.prot = dict(parent.prot) if parent else {}
        self.written = set(parent.written) if parent else set()  # surely hold data
        self.read = set(parent.read) if parent else set()  # may map the zero page
        self.unknown = self.read - self.written  # fork may or may not have copied the zero page

    def forget(self, pages):
        for known in self.written, self.read, self.unknown:
            known.difference_update(pages)
        for page in pages:
            self.prot.pop(page, None)

    def write(self, pages):
        self.written.update(takewhile(lambda page: self.prot.get(page) == RW, pages))
        self.unknown -= self.written


class Case:
    """One random case. Shared memory stays above self.split; interleaving and mlock stay below."""
    WEIGHTS = dict(touch=13, store=6, load=9, mmap=5, munmap=2, mprotect=3, madvise=6, mlock=2, munlock=1,
                   fork=4, exit=2, setuid=1, sched_setaffinity=6, set_mempolicy=6, get_mempolicy=6,
                   mbind=15, move_pages=8, migrate_pages=5)

    def __init__(self, seed, length=100):
        self.rng = rng = random.Random(seed)
        name = list(TOPOLOGIES)[seed % len(TOPOLOGIES)]
        self.machine = TOPOLOGIES[name]
        self.nodes = range(len(self.machine["nodes"]))
        self.cpus = [cpu for node in self.machine["nodes"] for cpu in node["cpus"]]
        self.lines = [{"calllog": 1, "dialect": "linux", "name": f"{name}, seed {seed}", "machine": self.machine}]
        first = 0x10000 + rng.randrange(64)
        self.arena = range(first, first + rng.choice([16, 24, 40]))
        self.sharing = rng.random() < 0.45
        self.split = first + len(self.arena) // 3 if self.sharing else self.arena.stop
        self.procs, self.pids, self.marks = {1: Process()}, 1, []
        self.pid, self.me = 1, self.procs[1]
        self.map(range(first, self.split), RW, "MAP_PRIVATE")
        if self.sharing:
            self.map(range(self.split, self.arena.stop), RW, "MAP_SHARED")
        for _ in range(rng.randrange(4)):
            self.sched_setaffinity()
            self.touch()
        while len(self.lines) < length:
            self.pid = rng.choice(list(self.procs))
            self.me = self.procs[self.pid]
            affected = getattr(self, rng.choices(list(self.WEIGHTS), self.WEIGHTS.values())[0])()
            if affected and self.chance(0.65):
                self.query(self.pid, affected if self.chance(0.4) else self.arena)
            if affected and len(self.procs) > 1 and self.chance(0.25):
                self.query(rng.choice([pid for pid in self.procs if pid != self.pid]), self.arena)
        for pid in self.procs:
            self.query(pid, self.arena)

    def chance(self, p):
        return self.rng.random() < p

    def emit(self, call, *args, pid=None):
        self.lines.append({"pid": pid or self.pid, "call": call, "args": list(args)})

    def query(self, pid, pages):
        self.emit("move_pages", 0, [hex(p * PAGE) for p in pages if p not in self.procs[pid].unknown], None, 0, pid=pid)

    def span(self, most=12, private=False):
        stop = self.split if private else self.arena.stop + self.chance(0.15)
        start = self.rng.randrange(self.arena.start - self.chance(0.15), stop)
        return range(start, min(stop, start + self.rng.randint(1, most)))

    def ranged(self, call, pages, *rest):
        """Emits a call on pages, now and then malformed; returns the pages that a well-formed one covers."""
        addr, length, roll = pages.start * PAGE, len(pages) * PAGE, self.rng.random()
        if roll < 0.03:
            addr, length = addr + 8, length - 8
        elif roll < 0.05:
            length = 0
        elif roll < 0.15:
            length -= self.rng.randrange(PAGE)
        self.emit(call, hex(addr), length, *rest)
        return pages if roll >= 0.05 else range(0)

    def mask(self):
        if self.chance(0.05):
            return self.rng.choice([[], [len(self.nodes)], [9, 63]])
        good = self.rng.sample(self.nodes, self.rng.choice([1, 1, 2, 2, 2, 3, len(self.nodes)]))
        return sorted(good) + [7] * self.chance(0.08)

    def policy(self, interleave):
        mode = self.rng.choices(MODES + [99], [4, 5, 8, 8 * interleave, 3, 5, 0.4])[0]
        empty = {"MPOL_DEFAULT": 0.9, "MPOL_LOCAL": 0.9, "MPOL_PREFERRED": 0.1}.get(mode, 0)
        return mode, [] if self.chance(empty) else self.mask()

    def target(self):
        return 0 if self.chance(0.7) else self.rng.randint(1, self.pids + self.chance(0.15))

    def map(self, pages, prot, kind):
        self.emit("mmap", hex(pages.start * PAGE), len(pages) * PAGE, prot, kind + "|MAP_ANONYMOUS|MAP_FIXED", -1, 0)
        self.me.forget(pages)
        self.me.prot.update(dict.fromkeys(pages, prot))

    def mmap(self):
        pages, prot = self.span(16), self.rng.choice([RW] * 10 + ["PROT_READ", "PROT_NONE"])
        if self.chance(0.06):
            addr, length = self.rng.choice([(pages.start * PAGE + 8, PAGE), (pages.start * PAGE, 0)])
            return self.emit("mmap", hex(addr), length, prot, "MAP_PRIVATE|MAP_ANONYMOUS|MAP_FIXED", -1, 0)
        shared = self.sharing and pages.start >= self.split and self.chance(0.7)
        self.map(pages, prot, "MAP_SHARED" if shared else "MAP_PRIVATE")

    def munmap(self):
        pages = self.ranged("munmap", self.span(3))
        self.me.forget(pages)
        return pages

    def mprotect(self):
        prot = self.rng.choice([RW, RW, "PROT_READ", "PROT_READ", "PROT_NONE"])
        pages = self.ranged("mprotect", self.span(12 if prot == RW else 4), prot)
        self.me.prot.update(dict.fromkeys(takewhile(self.me.prot.__contains__, pages), prot))
        return pages

    def madvise(self):
        pages = self.ranged("madvise", self.span(), "MADV_DONTNEED")
        self.me.written.difference_update(pages)
        return pages

    def mlock(self):
        pages = self.span(5, private=True)
        self.ranged("mlock", pages)
        self.me.read.update(pages)
        return pages

    def munlock(self):
        self.ranged("munlock", self.span(private=True))

    def touch(self, pages=None):
        pages = pages or self.span(16)
        self.emit("touch", hex(pages.start * PAGE), len(pages) * PAGE)
        self.me.write(pages)
        return pages

    def store(self):
        pages = self.span(1)
        self.marks.append(pages.start * PAGE + self.rng.choice([0, 1, 100, PAGE - 1]))
        self.emit("store", hex(self.marks[-1]), self.rng.randint(2, 255))
        self.me.write(pages)
        return pages

    def load(self, pages=None):
        marks = [m for m in self.marks if m // PAGE in (pages or self.arena)]
        aimed = marks and self.chance(0.9 if pages else 0.4)
        addr = self.rng.choice(marks) if aimed else self.rng.choice(pages or self.arena) * PAGE
        self.emit("load", hex(addr))
        self.me.read.add(addr // PAGE)
        return [addr // PAGE]

    def fork(self):
        if len(self.procs) < 4 and self.pids < 16:
            self.emit("fork")
            self.pids += 1
            self.procs[self.pids] = Process(self.me)
            if self.chance(0.35):
                self.emit("setuid", 1000, pid=self.pids)
            if self.chance(0.6):
                self.emit("sched_setaffinity", 0, [self.rng.choice(self.cpus)], pid=self.pids)

    def exit(self):
        if self.pid != 1:
            self.emit("exit", 0)
            del self.procs[self.pid]

    def setuid(self):
        if self.pid != 1:
            self.emit("setuid", self.rng.choice([0, 1000, 1000, 1001]))

    def sched_setaffinity(self):
        self.emit("sched_setaffinity", 0, [9 if self.chance(0.03) else self.rng.choice(self.cpus)])

    def set_mempolicy(self):
        self.emit("set_mempolicy", *self.policy(not self.sharing))
        return self.touch() if self.chance(0.4) else None

    def get_mempolicy(self):
        page, roll = self.span(1).start, self.rng.random()
        addr = hex(page * PAGE + self.rng.choice([0, 0, 77]))
        if roll < 0.25:
            self.emit("get_mempolicy", 0, 0)
        elif roll < 0.35:
            odd = [(0, "MPOL_F_MEMS_ALLOWED"), (addr, 0), (addr, "MPOL_F_ADDR|MPOL_F_MEMS_ALLOWED"), (0, 8)]
            self.emit("get_mempolicy", *self.rng.choice(odd + [(0, "MPOL_F_NODE")] * self.sharing))
        elif roll < 0.7 and (page in self.me.written or self.me.prot.get(page, "PROT_NONE") == "PROT_NONE"):
            self.emit("get_mempolicy", addr, "MPOL_F_NODE|MPOL_F_ADDR")
        else:
            self.emit("get_mempolicy", addr, "MPOL_F_ADDR")

    def mbind(self):
        pages = self.span()
        flags = self.rng.choices([0, STRICT, MOVE, MOVE_ALL, f"{STRICT}|{MOVE}", f"{STRICT}|{MOVE_ALL}", 64],
                                 [8, 4, 8, 5, 3, 2, 0.4])[0]
        if flags == STRICT and any(page not in self.me.prot for page in pages):
            flags = 0
        self.ranged("mbind", pages, *self.policy(not self.sharing or pages.stop <= self.split), flags)
        if self.chance(0.5):
            (self.touch if self.chance(0.7) else self.load)(pages)
        return pages

    def move_pages(self):
        pid, span, node = self.target(), self.span(), self.rng.choice(self.nodes)
        pages = [p for p in span if p not in self.procs.get(pid, self.me).unknown]
        if self.chance(0.3):
            self.rng.shuffle(pages)
        nodes = [self.rng.choice(self.nodes) for _ in pages] if self.chance(0.5) else [node] * len(pages)
        if nodes and self.chance(0.08):
            nodes[self.rng.randrange(len(nodes))] = self.rng.choice([-1, len(self.nodes), 5000])
        flags = self.rng.choices([0, MOVE, MOVE_ALL, STRICT], [4, 10, 7, 0.5])[0]
        addrs = [hex(p * PAGE + 5 * self.chance(0.05)) for p in pages]
        self.emit("move_pages", pid, addrs, None if self.chance(0.08) else nodes, flags)
        if self.chance(0.4):
            self.load(span)
        return span

    def migrate_pages(self):
        self.emit("migrate_pages", self.target(), self.mask(), self.mask())
        if self.chance(0.4):
            self.load(self.arena)
        return self.arena


def number(arg):
    """An integer argument, or a list of nodes or CPUs as a bit mask."""
    if isinstance(arg, list):
        return sum(1 << bit for bit in set(arg))
    if isinstance(arg, str):
        parts = (CONSTANTS[p] if p in CONSTANTS else int(p, 8 if re.fullmatch(r"0\d+", p) else 0) for p in arg.split("|"))
        return reduce(or_, parts)
    return arg or 0


def encode(line):
    if "calllog" in line:
        return "0 boot 0\n"
    args = line["args"]
    if line["call"] == "move_pages":
        pid, pages, nodes, flags = args
        if len(pages) > 128 or (nodes is not None and len(nodes) != len(pages)):
            sys.exit(f"need at most 128 pages, and as many nodes: {line}")
        args = [pid, flags, len(pages), int(nodes is not None), *pages, *(nodes or [])]
    words = [(number(arg) + 2**63) % 2**64 - 2**63 for arg in args]
    return " ".join(map(str, [line["pid"], line["call"], len(words), *words])) + "\n"


def decode(line, reply):
    ret, err, *out = map(int, reply.split())
    if err:
        return {"errno": "SIGSEGV" if err < 0 else errno.errorcode[err]}
    if line["call"] == "move_pages":
        status = [node if node >= 0 else errno.errorcode[-node] for node in out]
        ret = {"failed": ret} if ret else {"status": status}
    elif line["call"] == "get_mempolicy":
        flags, nodes = number(line["args"][1]), [node for node in range(64) if out[1] >> node & 1]
        ret = ({"node": out[0]} if flags & CONSTANTS["MPOL_F_NODE"] else
               {"nodes": nodes} if flags & CONSTANTS["MPOL_F_MEMS_ALLOWED"] else
               {"mode": MODES[out[0]], "nodes": nodes})
    return {"ret": ret}


def boot(kernel, machine, root):
    """Boots with the directory root as the initramfs and returns what the console printed."""
    nodes = machine["nodes"]
    cpus = sum(len(node["cpus"]) for node in nodes)
    qemu = ["qemu-system-x86_64", "-accel", "tcg,thread=single", "-nodefaults", "-nic", "none", "-display", "none",
            "-no-reboot", "-serial", "stdio", "-smp", f"{cpus},sockets={cpus}", "-kernel", kernel,
            "-m", f"{sum(node['memory'] for node in nodes)}B", "-append",
            "console=ttyS0 loglevel=1 panic=-1 mitigations=off cryptomgr.notests transparent_hugepage=never "
            "numa_balancing=disable sysctl.vm.compaction_proactiveness=0"]
    for i, node in enumerate(nodes):
        qemu += ["-object", f"memory-backend-ram,id=m{i},size={node['memory']}",
                 "-numa", f"node,nodeid={i},memdev=m{i}" + "".join(f",cpus={cpu}" for cpu in node["cpus"])]
    for i, row in enumerate(machine["distances"]):
        for j, distance in enumerate(row):
            qemu += ["-numa", f"dist,src={i},dst={j},val={distance}"]
    with tempfile.NamedTemporaryFile() as initrd:
        subprocess.run("find . | cpio --quiet -o -H newc", shell=True, cwd=root, stdout=initrd, check=True)
        console = subprocess.check_output(qemu + ["-initrd", initrd.name], stdin=subprocess.DEVNULL, timeout=900)
    return console.decode(errors="replace").replace("\r", "")


def run(kernel, cases, root):
    """Runs cases that share a machine in one boot; returns the kernel release and each case's answers."""
    (root / "script").write_text("".join(encode(line) for case in cases for line in case))
    console = boot(kernel, cases[0][0]["machine"], root)
    replies, calls = re.findall(r"^= (.*)$", console, re.M), [line for case in cases for line in case[1:]]
    if len(replies) != len(calls):
        sys.exit(f"the guest stopped at {calls[len(replies)]}:\n{console[-500:]}")
    answers = map(decode, calls, replies)
    return re.search(r"^release (.*)$", console, re.M)[1], [[next(answers) for _ in case[1:]] for case in cases]


def record(kernel, cases):
    """Fills in the answers on which two boots agree, and returns how many others were left unchecked."""
    groups, unstable = {}, 0
    for case in cases:
        groups.setdefault(json.dumps(case[0].setdefault("machine", TOPOLOGIES["asym4"])), []).append(case)
    with tempfile.TemporaryDirectory() as tmp:
        root = Path(tmp)
        subprocess.run(["gcc", "-static", "-O1", "-o", root / "init", Path(__file__).with_name("numa_probe.c")], check=True)
        for group in groups.values():
            release, first = run(kernel, group, root)
            _, second = run(kernel, group[::-1], root)  # another order shakes out hidden state
            for (header, *calls), ones, twos in zip(group, first, second[::-1]):
                header["source"] = f"Linux {release}, QEMU"
                for line, one, two in zip(calls, ones, twos):
                    line.pop("ret", None)
                    line.pop("errno", None)
                    if one == two:
                        line.update(one)
                    else:
                        unstable += 1
                        print(f"unstable in {header.get('name')}: {line}: {one} or {two}", file=sys.stderr)
    return unstable


def read_cases(path):
    data, cases = path.read_bytes(), []
    for text in (gzip.decompress(data) if path.suffix == ".gz" else data).decode().splitlines():
        if text.strip():
            line = json.loads(text)
            if "calllog" in line:
                cases.append([])
            cases[-1].append(line)
    return cases


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kernel", required=True, help="x86-64 kernel image (vmlinuz)")
    parser.add_argument("--seed", type=int, default=1, help="seed of the first random case")
    parser.add_argument("--cases", type=int, default=99, help="how many random cases, about 100 calls each")
    parser.add_argument("--fill", type=Path, metavar="FILE", help="answer the calls of this log instead")
    parser.add_argument("-o", "--output", type=Path, help=".jsonl or .jsonl.gz (default: standard output)")
    args = parser.parse_args()
    cases = read_cases(args.fill) if args.fill else [Case(args.seed + i).lines for i in range(args.cases)]
    unstable = record(args.kernel, cases)
    data = "".join(json.dumps(line, separators=(",", ":")) + "\n" for case in cases for line in case).encode()
    if args.output:
        args.output.write_bytes(gzip.compress(data, mtime=0) if args.output.suffix == ".gz" else data)
    else:
        sys.stdout.buffer.write(data)
    print(f"{len(cases)} cases, {sum(map(len, cases)) - len(cases)} calls, {unstable} unstable", file=sys.stderr)
    return 1 if unstable else 0


if __name__ == "__main__":
    sys.exit(main())
