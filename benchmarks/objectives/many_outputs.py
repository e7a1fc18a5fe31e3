"""The CPU time of a reading with 1,000 outputs over that with one, taken in turns in one run."""

import time

import numpy as np

from .calibration import calibrate
from .fits import FITS, Fit, spectrum

BUDGET, SEEDS, POINTS = 100, 3, 1_000


def main() -> None:
    truth = FITS["spectrum6"].truth
    fits = [
        Fit("many", lambda u: spectrum(u, POINTS), truth),
        Fit("one", lambda u: spectrum(u, 4)[1:2], truth),
    ]
    calibrate(fits[1], BUDGET // 5, 0)  # an import is not the method's work
    seconds = np.zeros(len(fits))
    for seed in range(SEEDS):
        for place, fit in enumerate(fits):
            began = time.process_time()
            calibrate(fit, BUDGET, seed).result()
            seconds[place] += time.process_time() - began
    many, one = 1e3 * seconds / (SEEDS * BUDGET)
    print(f"{many:.1f} ms a reading with {POINTS:,} outputs, {one:.1f} with one: {many / one:.2f}")


if __name__ == "__main__":
    main()
