"""From starting Python to the first frame that shows an image."""

import subprocess
import sys

from benchmarks.measuring import race

UNTIL_FIRST_FRAME = """
import os, napari

def run(run=napari.run):
    canvas = napari.current_viewer().window._qt_viewer.canvas
    canvas.events.draw.connect(lambda _: os._exit(0), position="last")
    run()

napari.run = run
"""
OURS = "from napari_tonescale.cli import main; main(['view'])"
PLAIN = "import numpy; viewer, _ = napari.imshow(numpy.eye(512, dtype='i2')); napari.run()"


def starter(code):
    command = [sys.executable, "-c", UNTIL_FIRST_FRAME + code]
    return lambda: subprocess.run(command, check=True, capture_output=True, timeout=120)


def main():
    ours, plain = race(starter(OURS), starter(PLAIN), rounds=5) / 1000
    print(f"\n`tonescale view` shows its image after {ours:.1f} s, and napari after {plain:.1f} s.")
