"""Prints wells.json: the noisy heads of a field drawn from the prior. Its argument is the built solver."""

import ctypes
import json
import random
import sys

NOISE = 0.02


def main() -> None:
    generator = random.Random(1)
    theta = (ctypes.c_double * 24)(*(generator.gauss(0, 1) for _ in range(24)))
    heads = (ctypes.c_double * 25)()
    if ctypes.CDLL(sys.argv[1]).fine(theta, ctypes.c_int64(24), heads, ctypes.c_int64(25)) != 0:
        sys.exit("error: the solve failed")
    print(json.dumps({"head": [round(generator.gauss(head, NOISE), 4) for head in heads], "noise": NOISE}))


if __name__ == "__main__":
    main()
