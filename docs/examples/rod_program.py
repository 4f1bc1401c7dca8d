"""Stands for a compiled model: heat in a rod, with a daily cycle and random gusts.

Usage: rod_program.py TIME DT HEATING, in a folder with restart.txt and seeds.txt.
"""

import math
import random
import sys
from pathlib import Path

time, dt, heating = map(float, sys.argv[1:])
rod = [float(word) for word in Path("restart.txt").read_text().split()]
for seed in Path("seeds.txt").read_text().split():
    gust = random.Random(int(seed)).gauss(0, 0.2 * math.sqrt(dt))
    source = heating * (1 + math.cos(2 * math.pi * time))
    ends = [rod[0], *rod, rod[-1]]
    rod = [
        here + dt * (ends[i] - 2 * here + ends[i + 2] + source - here) + gust
        for i, here in enumerate(rod)
    ]
    time += dt
Path("restart.txt").write_text("\n".join(map(repr, rod)))
