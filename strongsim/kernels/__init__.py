"""Compiled functions over plain arrays. Nothing here knows of Spark or Arrow.

A kernel makes no array: a plain function beside it does, and the kernel fills them. Its annotations are its one
signature, so all kernels can be compiled when the package is built. `signatures.py` has the types and the decorators,
`compiler.py` turns a module into machine code, and `machine_code.py` loads that.
"""
