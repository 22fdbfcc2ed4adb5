"""What the quick compiler, the cache and routines use of Numba that it does not promise to keep."""

import functools
import logging
from importlib import import_module

log = logging.getLogger(__name__)

_NEEDED = {
    "numba.core.codegen": [
        "JITCodeLibrary._optimize_functions",
        "JITCodeLibrary._optimize_final_module",
        "JITCodeLibrary._finalize_final_module",
        "JITCodeLibrary.get_pointer_to_function",
        "JITCPUCodegen._function_pass_manager",
        "JITCPUCodegen._module_pass_manager",
    ],
    "numba.core.compiler": [
        "Compiler.compile_extra",
        "CompileResult._rebuild",
        "CompileResult._reduce",
    ],
    "numba.core.funcdesc": ["FunctionDescriptor.llvm_func_name"],
    "numba.core.dispatcher": ["Dispatcher.get_call_template"],
    "numba.core.serialize": ["dumps"],
}


@functools.cache
def are_there() -> bool:
    for module, names in _NEEDED.items():
        for name in names:
            try:
                functools.reduce(getattr, name.split("."), import_module(module))
            except (ImportError, AttributeError):
                words = "this Numba lacks %s.%s, so the filters are compiled anew at every start"
                log.warning(words, module, name)
                return False
    return True
