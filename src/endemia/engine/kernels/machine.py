"""From LLVM's text to machine code for this computer, and from that to an address to call."""

import threading
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding as llvm

_LOADING = threading.Lock()


@cache
def host() -> tuple[str, str, str, str]:
    """All that machine code depends on, besides its source."""
    features = ""
    with suppress(RuntimeError):
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvmlite.__version__


def _machine() -> Any:
    with suppress(RuntimeError):  # only older versions of llvmlite need this, or allow it
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features, _ = host()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)


def optimised(text: str, own_name: str, name: str) -> tuple[Any, Any]:
    """The module, which offers only its function `own_name`, as `name`; and the machine."""
    machine, module = _machine(), llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = host()[0], str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if value.name == own_name:
            value.name, value.linkage = name, "external"
        elif not value.is_declaration:
            value.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    return module, machine


def assemble(text: str, own_name: str, name: str) -> bytes:
    module, machine = optimised(text, own_name, name)
    return bytes(machine.emit_object(module))


@cache
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())


def load(code: bytes, name: str) -> int:
    """The code may call the C library's mathematics, and nothing else."""
    with _LOADING:
        _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        return int(_engine().get_function_address(name))
