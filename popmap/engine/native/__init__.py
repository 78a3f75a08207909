"""The native back end: the same program as LLVM IR, compiled for the host's processor through llvmlite."""
