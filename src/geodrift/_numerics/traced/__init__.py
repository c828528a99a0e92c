"""Kernels that are written for one interval, in matrix algebra, and run on many at once in the processor's vectors.

Numba infers a function's types and then searches its loops for vectors. For the algebra of the bridges that takes a
minute, and gives code that spends its time on small temporary arrays. So a `kernel` is traced instead: Python runs it
once, on stand-ins that write down the instructions, and Numba's back end, llvmlite, turns those into machine code.

`numbers` has the stand-in for a number, with loops and branches; `tensors` that for an array; `shapes` the check
of its sizes; `functions` the mathematics; `calling` the decorator; and `machine` the processor. docs/code-map.md shows
how to write a kernel.
"""
