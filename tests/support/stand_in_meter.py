"""Stands in for a photometer's program: a noisy panel, reported in the manner of spotread."""

import os
import random
import sys
import time

level, behaviour = float(os.environ["TONESCALE_LEVEL"]), sys.argv[1]
luminance = (0.5 + 200 * (level / 255) ** 2.2) * random.Random(level).gauss(1, 0.002)
if behaviour == "hang":
    time.sleep(60)
if behaviour == "unplugged" and level > 50:
    sys.exit("Instrument Access Failed")
if behaviour == "plain":
    print(f"{luminance} cd/m2")
elif behaviour == "calibrating":
    print("Calibration complete")
else:
    print("Place instrument on spot to be measured,")
    print(f" Result is XYZ: {luminance * 0.95:f} {luminance:f} 1.0, D50 Lab: 50.0 -1.0 -9.0")
