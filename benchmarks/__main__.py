"""Print every table, or those named: python -m benchmarks [speed palettes accuracy ...]"""

import importlib
import sys
import warnings

from benchmarks.tools import hardware, processor_ticks

PARTS = (
    "accuracy",
    "learning",
    "review",
    "figures",
    "objects",
    "cards",
    "light",
    "speed",
    "palettes",
    "interface",
    "slides",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    warnings.simplefilter("ignore")
    print(f"Measured on: {hardware()}.")
    for part in sys.argv[1:] or PARTS:
        before = processor_ticks()
        importlib.import_module(f"benchmarks.{part}").main()
        withheld, asked = processor_ticks() - before
        if withheld > 0.02 * asked:
            print(f"\nThe host withheld {withheld / asked:.0%} of the processor time ({part}).")
