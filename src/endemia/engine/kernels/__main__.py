import gc
import os
import sys

gc.disable()  # this process is short, and collecting takes a tenth of its time

from endemia.engine.kernels.compiler import main  # noqa: E402

main()
sys.stdout.flush()
os._exit(0)
