"""What the solvers need beyond Numba's own operations. `compiler.py` has their instructions."""

from typing import Any

from endemia.engine.kernels.routines import Routine

# A float's bits. They order magnitudes, with NaN highest, and integer maxima vectorise.
bits: Any = Routine("bits")
from_bits: Any = Routine("from_bits")
invoke: Any = Routine("invoke")  # run the kernel at an address
enter: Any = Routine("enter")  # run the entry point at an address
# One row of a sparse matrix times ABREAST interleaved vectors, in one vector register.
row_product: Any = Routine("row_product")
