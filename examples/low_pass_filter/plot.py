"""A filter in ngspice.

A circuit from standard parts. The netlist is a template, and ngspice prints its results as `name = value` lines, which
need no further settings.
"""

import matplotlib.pyplot as plt
import numpy as np

import apmode

PREFIXES = {"k": 1e3, "n": 1e-9}
hertz = np.geomspace(100, 10_000, 300)
s = 2j * np.pi * hertz

figure, axes = plt.subplots(layout="constrained")
for design in apmode.load("out/low_pass_filter").select(4).designs:
    parts = [design[name] for name in ("r1", "r2", "c1", "c2")]
    r1, r2, c1, c2 = (float(part[:-1]) * PREFIXES[part[-1]] for part in parts)
    gain = 1 / abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2)
    (line,) = axes.semilogx(hertz, 20 * np.log10(gain), label=", ".join(parts))
    axes.plot(10_000, -design["attenuation"], "o", color=line.get_color())
axes.set(xlabel="frequency (Hz)", ylabel="gain (dB)", title="Lines from the circuit's formula, dots from ngspice")
axes.legend(title="r1, r2, c1, c2")
plt.show()
