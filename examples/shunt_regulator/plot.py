"""A regulator in three load cases, in Gnucap.

Each design runs at its usual load, idle on a high supply, and at full load on a low one, with its resistor at the worse
end of its tolerance. The limits hold in all three. The project's tests hold each case to the diode equation.
"""

import matplotlib.pyplot as plt

import apmode

result = apmode.load("out/shunt_regulator")
print(*result.explain()["cases"].sentences, sep="\n")

figure, axes = plt.subplots(layout="constrained")
axes.plot(result.F[:, 1], result.columns()["voltage"], "o", label=["usual", "idle", "full"])
axes.axhline(1.9, color="black", linestyle=":", label="lower limit")
axes.set(xlabel="power at the usual load (mW)", ylabel="voltage (V)")
axes.legend()
plt.show()
