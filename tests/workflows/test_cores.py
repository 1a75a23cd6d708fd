"""Work is shared among the cores when there is enough of it."""

import os
import subprocess
import sys

import loky

from host.workflows.cores import map_on_cores

UNGUARDED_SCRIPT = """
import os
from host.workflows import cores

print("began")
cores.WORTH_SHARING_S = 0
results = cores.map_on_cores(lambda number: (number**2, os.getpid()), range(6))
print([square for square, _ in results], sum(pid != os.getpid() for _, pid in results))
"""


def test_little_work_stays_in_this_process():
    told = []
    assert (
        map_on_cores(lambda _: os.getpid(), "abc", lambda *n: told.append(n)) == [os.getpid()] * 3
    )
    assert told == [(1, 3), (2, 3), (3, 3)]


def test_workers_keep_the_order_and_do_not_run_the_script_again(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    run = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    elsewhere = 4 if loky.cpu_count() > 1 else 0
    assert (run.stdout, run.stderr) == (f"began\n[0, 1, 4, 9, 16, 25] {elsewhere}\n", "")
