"""What the solvers need beyond Numba's own operations. `compiler.py` has their instructions."""

from typing import Any

from endemia.engine.kernels.routines import Routine

# A float's bits. They order magnitudes, with NaN highest, and integer maxima vectorise.
bits: Any = Routine("bits")
from_bits: Any = Routine("from_bits")
lowest_bit: Any = Routine("lowest_bit")  # the position of an integer's lowest 1
invoke: Any = Routine("invoke")  # run the kernel at an address
enter: Any = Routine("enter")  # run the entry point at an address
# Element k of each of ABREAST interleaved vectors, in one register. It has +, -, *, min and max.
bundle: Any = Routine("bundle")
set_bundle: Any = Routine("set_bundle")
