"""Compiles a kernel for the host's processor, once. Importing this fails where that cannot be done."""

import ctypes
import sys
from collections.abc import Sequence
from functools import lru_cache
from threading import Lock

from llvmlite import binding as llvm

from popmap.engine.native import runge_kutta
from popmap.engine.native.kernel import ARGUMENTS, kernel
from popmap.engine.native.library import FUNCTIONS, PREFIX
from popmap.engine.system import System

_C_TYPES = {"ptr": ctypes.c_void_p, "i64": ctypes.c_int64, "double": ctypes.c_double}
_lock = Lock()

if llvm.llvm_version_info < (20,):
    raise ImportError("popmap needs llvmlite 0.45 or later")
llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
llvm.check_jit_execution()
# The very functions that Python's math module calls.
_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
for _name in FUNCTIONS:
    llvm.add_symbol(PREFIX + _name, ctypes.cast(_library[_name], ctypes.c_void_p).value)


class Processor:
    """`features` are LLVM's, such as "+avx2,-avx512f". `lanes` floats fill one vector register."""

    def __init__(self, name: str, features: str) -> None:
        self.name, self.features, present = name, features, features.split(",")
        self.lanes = 8 if "+avx512f" in present else 4 if "+avx" in present else 2
        self.has_fma = "+fma" in present or llvm.get_process_triple().startswith(("aarch64", "arm64"))


def _host() -> Processor:
    try:
        return Processor(llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot list the features on every system
        return Processor("generic", "")


HOST = _host()


class Kernel:
    """Machine code, which lasts as long as this object.

    Other threads go on during `run`. `run_briefly` keeps Python's lock, which can take long to get back.
    """

    def __init__(self, source: str, arguments: Sequence[str], processor: Processor) -> None:
        """`source` defines the function `run`, whose `arguments` are of these kinds."""
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(processor.name, processor.features, opt=2, jit=True)
        module = llvm.parse_assembly(source)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        self._engine = llvm.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        address = self._engine.get_function_address("run")
        signature = [_C_TYPES[kind] for kind in arguments]
        self.run = ctypes.CFUNCTYPE(None, *signature)(address)
        self.run_briefly = ctypes.PYFUNCTYPE(None, *signature)(address)


@lru_cache(maxsize=64)
def _first_compiled(system: System, width: int, processor: Processor) -> Kernel:
    return Kernel(kernel(system, width, processor.has_fma), ARGUMENTS, processor)


@lru_cache(maxsize=64)
def compiled(system: System, width: int, processor: Processor) -> Kernel:
    """Threads that want the same kernel wait for one compilation. One that exists is had at once."""
    with _lock:
        return _first_compiled(system, width, processor)


@lru_cache(maxsize=64)
def compiled_flow(system: System) -> Kernel:
    with _lock:
        return Kernel(runge_kutta.kernel(system), runge_kutta.ARGUMENTS, HOST)
