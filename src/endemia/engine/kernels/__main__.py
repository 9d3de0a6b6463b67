"""Writes the machine code of one entry point to standard output."""

import gc
import os
import sys
from importlib import import_module

from endemia.engine.kernels.machine import assemble
from endemia.engine.kernels.routines import ENTRY_POINTS

gc.disable()  # this process is short, and collecting takes a tenth of its time
import_module(sys.argv[1].partition(":")[0])
entry = ENTRY_POINTS[sys.argv[1]]
sys.stdout.buffer.write(assemble(*entry.translated(), entry.name))
sys.stdout.flush()
os._exit(0)
