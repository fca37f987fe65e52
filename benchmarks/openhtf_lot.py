"""A lot of 22 measurements in OpenHTF, for benchmarks/software.py: `python openhtf_lot.py COUNT`.

Like ours there, each phase gives a value and measures nothing. Each device is judged and written to a file.
OpenHTF prints each outcome. The last line is the CPU seconds of each device after the first.
"""

import sys
import time

import openhtf
from openhtf.output.callbacks.json_factory import OutputToJSON


def phase(name):
    @openhtf.PhaseOptions(name=name)
    @openhtf.measures(openhtf.Measurement(name).in_range(0.9, 1.1))
    def give(test):
        test.measurements[name] = 1.0

    return give


def device(serial):
    if not test.execute(test_start=lambda: str(serial)):
        sys.exit("A device did not pass.")
    return time.process_time()


test = openhtf.Test(*(phase(f"value_{n}") for n in range(22)))
test.add_output_callbacks(OutputToJSON("{dut_id}.json"))
first, *later = map(device, range(1 + int(sys.argv.pop())))
print((later[-1] - first) / len(later))
