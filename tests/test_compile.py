"""`fomcore compile` leaves no kernel out."""

import json
import re
import subprocess
import sys

from support import ROOT

# In a process of its own, where no other test has loaded a kernel. Its last stage would take long,
# so that gets a single kernel.
PROGRAM = """
import json
from fomcore import cli
from fomcore.cli import compiling

every = compiling.all_kernels()
compiling.all_kernels = lambda: {"one": every["blocks.multiply"]}
assert cli.main(["compile"]) == 0
print(json.dumps({name: [str(twin.signatures) for twin in twins] for name, twins in every.items()}))
"""


def test_the_command_reaches_every_kernel_that_the_package_calls():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    signatures = json.loads(done.stdout.splitlines()[-1])

    callers = [path for path in ROOT.glob("fomcore/**/*.py") if path.parent.name != "kernels"]
    words = {word for path in callers for word in re.findall(r"\w+", path.read_text("utf-8"))}
    called = [name for name in signatures if name.partition(".")[2] in words]
    assert len(called) > 40
    assert [name for name in called if set(signatures[name]) == {"[]"}] == []

    serial, _ = signatures["blocks.multiply"]
    assert serial.count("uint16") == serial.count("uint32") > 0
