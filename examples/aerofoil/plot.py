"""An aerofoil in XFOIL.

XFOIL takes its commands on standard input, and does not always converge. Such a design fails, and the search goes on.
The project's tests hold a thin section to thin-aerofoil theory within 10%.
"""

import matplotlib.pyplot as plt
import numpy as np

import apmode


def outline(camber, position, thickness, alpha, **_):
    """A four-digit NACA section at its angle of attack, as complex numbers."""
    x, m, p = np.linspace(0, 1, 80) ** 2, camber / 100, position / 10
    half = thickness / 20 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1015 * x**4)
    middle = m * (1 - ((x - p) / np.where(x < p, p, 1 - p)) ** 2)
    return np.r_[x + 1j * (middle + half), (x + 1j * (middle - half))[::-1]] * np.exp(-1j * np.radians(alpha))


result = apmode.load("out/aerofoil")
figure, (front, shapes) = plt.subplots(1, 2, figsize=(8, 4.8), layout="constrained")
front.plot(result.F[:, 1], result.F[:, 0], ".", color="grey")
for place, design in enumerate(result.select(4).designs):
    points = outline(**design) - 0.42j * place
    front.plot(design["CD"], design["CL"], "o")
    shapes.fill(points.real, points.imag)
    shapes.text(0, 0.13 - 0.42 * place, "NACA {camber}{position}{thickness:02} at {alpha:.1f}°".format(**design))
front.set(xlabel="drag coefficient", ylabel="lift coefficient")
shapes.set_aspect("equal")
shapes.set_axis_off()
plt.show()
