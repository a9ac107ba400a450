"""Stands in for a photometer's program: a noisy panel, reported in the manner of spotread."""

import os
import random
import sys
import time
from pathlib import Path

level, behaviour, *flags = float(os.environ["TONESCALE_LEVEL"]), *sys.argv[1:]
luminance = (0.5 + 200 * (level / 255) ** 2.2) * random.Random(level).gauss(1, 0.002)


def calibrate_at_once(announcement):
    print(f"\n{announcement}\n\nPlace cap on the instrument, or place on a dark surface,")
    print(" and then hit any key to continue,\n or hit Esc or Q to abort: ", end="")
    print("\nCalibration complete")


if behaviour == "hang":
    time.sleep(60)
if behaviour == "unplugged" and level > 50:
    sys.exit("Instrument Access Failed")
if behaviour == "absent":
    print("Measure spot values\nDiagnostic: Unknown, inappropriate or no instrument detected")
    sys.exit("usage: spotread [-options]\n -D  Print errors\n logfile  Optional file")
if behaviour == "misread":
    print("Spot read failed due to misread (Light level is too low)")
    print("Hit Esc or Q to give up, any other key to retry:")
    time.sleep(60)
if behaviour == "dial":
    complaint = "Spot read failed due to the sensor being in the wrong position\n(Turn the dial)\n"
    print(f"Place instrument on spot to be measured,\n{complaint}" * 2000 + complaint[:20], end="")
    time.sleep(60)
if behaviour == "stuck":
    print("Spot read needs a calibration before continuing")
    print("Set instrument sensor to calibration position,\n or hit Esc or Q to abort:\n" * 3000)
    time.sleep(60)
# A SpyderX wants its dark calibration at every start without -N, and after half an hour with it.
if behaviour == "expired" or (behaviour == "spyder" and "-N" not in flags):
    calibrate_at_once("Spot read needs a calibration before continuing")
    sys.exit()
if behaviour == "midway":
    calibrate_at_once("Spot read failed because instruments needs calibration.")
if behaviour == "slip" and level == 128 and not (slipped := Path(flags[0])).exists():
    slipped.touch()
    luminance /= 2
if behaviour == "plain":
    print(f"{luminance} cd/m2")
else:
    print("Place instrument on spot to be measured,")
    print(f" Result is XYZ: {luminance * 0.95:f} {luminance:f} 1.0, D50 Lab: 50.0 -1.0 -9.0")
