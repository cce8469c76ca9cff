"""How each engine is made to compile and run the workloads, and how that is timed."""

import json
import mmap
import subprocess
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
INPUTS = HERE / "inputs"
MANIFEST = tomllib.loads((HERE / "workloads.toml").read_text())
PROGRAMS = MANIFEST["run"] | MANIFEST["patterns"]
WASMTIME_FLAGS = {"exceptions": ["-W", "exceptions"], "gc": ["-W", "exceptions,function-references,gc"]}
V8_FLAGS = ["--no-warnings", "--no-wasm-tier-up", "--no-wasm-dynamic-tiering", "--no-wasm-lazy-compilation"]


class Failed(Exception):
    """A workload did not give a figure."""


class Trapped(Failed):
    """The guest has trapped."""


def scalar(mode: str) -> list[str]:
    """The workloads of `compile` or `run` that need only scalar WebAssembly 2.0."""
    return [name for name, workload in MANIFEST[mode].items() if "needs" not in workload]


def call(*argv: object, stdin: bytes = b"") -> tuple[float, bytes, bytes]:
    """The seconds that a whole process took, and its standard output and error."""
    start = time.perf_counter()
    try:
        done = subprocess.run([str(arg) for arg in argv], input=stdin, capture_output=True)
    except OSError as error:
        raise Failed(f"cannot run {argv[0]}: {error.strerror}") from None
    if done.returncode:
        kind = Trapped if done.returncode == 134 else Failed
        raise kind(f"{Path(str(argv[0])).name} exited {done.returncode}: {done.stderr[-200:]!r}")
    return time.perf_counter() - start, done.stdout, done.stderr


def preopen(workload: dict) -> str:
    return f"{INPUTS}::{workload.get('mount', '/in')}"


def standard_input(workload: dict) -> bytes:
    return (INPUTS / workload["stdin"]).read_bytes() * workload.get("repeat", 1) if "stdin" in workload else b""


def find_module(folder: Path, name: str) -> Path:
    module = folder / f"{name}.wasm"
    if not module.exists():
        raise Failed(f"{module} is missing: run `bench/prepare {folder}`")
    return module


def code_section_size(module: Path) -> int:
    with module.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        at = 8
        while True:
            section, size, shift = data[at], 0, 0
            while True:
                at += 1
                size |= (data[at] & 127) << shift
                shift += 7
                if data[at] < 128:
                    break
            if section == 10:
                return size
            at += 1 + size


@dataclass
class Lowbeam:
    binary: Path
    flags: list[str]
    mode: str = "eager"

    def compile_stats(self, module: Path, threads: int = 1) -> dict:
        return json.loads(call(self.binary, "compile", *self.flags, "--threads", threads, "--stats", module)[1])

    def compile(self, module: Path) -> float:
        return self.compile_stats(module)["compile_seconds"]

    def command(self, module: Path, workload: dict) -> list:
        return [self.binary, "run", "--compile", self.mode, *self.flags, "--stats", "--dir", preopen(workload), module,
                *workload.get("args", [])]

    def run(self, module: Path, workload: dict, stdin: bytes) -> tuple[float, bytes]:
        _, out, err = call(*self.command(module, workload), stdin=stdin)
        return json.loads(err.splitlines()[-1])["run_seconds"], out


@dataclass
class V8:
    """With only one of its compilers."""

    node: Path
    tier: str

    def compile(self, module: Path) -> float:
        rounds = 3 if self.tier == "--liftoff" else 1
        return float(call(self.node, *V8_FLAGS, self.tier, "--single-threaded", HERE / "v8.mjs", "compile", module,
                          rounds)[1])

    def run(self, module: Path, workload: dict, stdin: bytes) -> tuple[float, bytes]:
        _, out, err = call(self.node, *V8_FLAGS, self.tier, HERE / "v8.mjs", "run", module, preopen(workload),
                           *workload.get("args", []), stdin=stdin)
        return float(err.split()[-1]), out


@dataclass
class Wasmtime:
    """Timed as a whole process, which adds a few milliseconds to each figure."""

    binary: Path
    compiler: str

    def flags(self, workload: dict) -> list[str]:
        return ["-C", f"compiler={self.compiler}"] + WASMTIME_FLAGS.get(workload.get("needs"), [])

    def precompiled(self, module: Path, workload: dict) -> Path:
        compiled = module.with_suffix(f".{self.compiler}.cwasm")
        if not compiled.exists() or compiled.stat().st_mtime < module.stat().st_mtime:
            call(self.binary, "compile", *self.flags(workload), "-o", compiled, module)
        return compiled

    def compile(self, module: Path) -> float:
        return call(self.binary, "compile", "-C", f"compiler={self.compiler},parallel-compilation=n",
                    "-o", "/dev/null", module)[0]

    def run(self, module: Path, workload: dict, stdin: bytes) -> tuple[float, bytes]:
        return call(self.binary, "run", "--allow-precompiled", *self.flags(workload), "--dir", preopen(workload),
                    self.precompiled(module, workload), *workload.get("args", []), stdin=stdin)[:2]


class Native:
    """The same C source, built by the same clang for this processor. Timed as a whole process."""

    def run(self, module: Path, workload: dict, stdin: bytes) -> tuple[float, bytes]:
        return call(module.with_suffix(".native"), *workload.get("args", []), stdin=stdin)[:2]


def has_native(folder: Path, name: str) -> bool:
    return (folder / f"{PROGRAMS[name]['module']}.native").exists()


@dataclass
class Validator:
    """Validation alone, which no engine that validates with wasmparser can beat."""

    binary: Path

    def compile(self, module: Path) -> float:
        return float(call(self.binary, module)[1])


def peers(folder: Path) -> dict:
    wasmtime = folder / "wasmtime"
    return {"cranelift": Wasmtime(wasmtime, "cranelift"), "winch": Wasmtime(wasmtime, "winch"),
            "liftoff": V8(folder / "node", "--liftoff"), "turbofan": V8(folder / "node", "--no-liftoff"),
            "native": Native()}


def compile_speeds(folder: Path, name: str, engines: list, rounds: int) -> list[float]:
    """Each engine's MB of code section per second on one thread. They take turns; the best round counts."""
    module = find_module(folder, name)
    turns = [[engine.compile(module) for engine in engines] for _ in range(rounds)]
    return [code_section_size(module) / min(times) / 1e6 for times in zip(*turns)]


def run_times(folder: Path, name: str, engines: list, rounds: int) -> list[float]:
    """Each engine's run time. They take turns; the best round counts."""
    workload = PROGRAMS[name]
    module = find_module(folder, workload["module"])
    turns = [[engine.run(module, workload, standard_input(workload)) for engine in engines] for _ in range(rounds)]
    if len({out for turn in turns for _, out in turn}) != 1:
        raise Failed(f"the engines' outputs for {name} differ")
    return [min(seconds for seconds, _ in runs) for runs in zip(*turns)]


def reference_for(name: str) -> str:
    """Wasmtime lacks the older exception handling."""
    return "liftoff" if PROGRAMS[name].get("needs") == "legacy-exceptions" else "cranelift"


def run_ratios(folder: Path, name: str, engines: list, rounds: int) -> list[float]:
    """Each engine's run time over that of the workload's reference."""
    reference, *best = run_times(folder, name, [peers(folder)[reference_for(name)], *engines], rounds)
    return [seconds / reference for seconds in best]
