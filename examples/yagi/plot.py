"""A Yagi antenna in nec2c.

The solver sweeps the band, so gain and impedance are curves. The goals are their worst values.
The project's tests hold a lone dipole to its textbook gain and resistance.
"""

import matplotlib.pyplot as plt

import apmode

result = apmode.load("out/yagi")
figure, (gains, matches) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
for design in result.select(4).designs:
    gains.plot(design["f"], design["gain"])
    matches.plot(design["f"], design["swr"])
gains.set(xlabel="frequency (MHz)", ylabel="forward gain (dBi)")
matches.set(xlabel="frequency (MHz)", ylabel="standing wave ratio")
plt.show()
