"""Couple the most light into a fibre, by moving a piezo stage.

python align.py VISA_ADDRESS
"""

import sys
from pathlib import Path

import pyvisa

from asktell_spsa import Campaign, Optimizer, Parameter
from asktell_spsa.runners import Instrument, run

CAMPAIGN = Path("align.campaign")

if len(sys.argv) != 2:
    sys.exit(__doc__)
if not CAMPAIGN.exists():
    parameters = [Parameter(axis, 0, 75, start=20, unit="V") for axis in ("x", "y")]
    Campaign.create(CAMPAIGN, Optimizer(parameters, budget=50, seed=1, maximize=True))

with pyvisa.ResourceManager().open_resource(
    sys.argv[1], read_termination="\n", write_termination="\n", timeout=2000
) as stage:
    rig = Instrument(
        stage,
        set=["VOLT:X {x:.3f}", "VOLT:Y {y:.3f}", "LASER ON", "*OPC?"],
        read="MEAS:POW?",
        samples=4,
        readback={"x": "VOLT:X?", "y": "VOLT:Y?"},
        safe=["LASER OFF", "VOLT:X 0", "VOLT:Y 0"],
    )
    print(run(Campaign.open(CAMPAIGN), rig))
