"""The pool of processes stops when it is told to."""

import subprocess
import sys

from playing import PATIENCE_S

# Results of this size take many writes to a pipe, so the workers are nearly always in the middle of one.
INTERRUPTED_WHILE_SENDING = """
from contextlib import suppress
from organtool.batch.parallel import processes

for _ in range(3):
    with suppress(KeyboardInterrupt), processes(2) as pool:
        futures = [pool.submit(bytes, 20_000_000) for _ in range(12)]
        futures[2].result()
        raise KeyboardInterrupt
print("stopped")
"""


def test_ctrl_c_ends_a_pool_whose_workers_are_sending_results():
    arguments = [sys.executable, "-c", INTERRUPTED_WHILE_SENDING]
    ended = subprocess.run(arguments, capture_output=True, text=True, timeout=PATIENCE_S, check=True)
    assert (ended.stdout, ended.stderr) == ("stopped\n", "")
