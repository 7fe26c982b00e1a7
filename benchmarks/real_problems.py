"""Design problems on other people's simulators and data, which the `real` extra brings.

Each is a function of one design. It returns two objectives to minimise and then the constraints, which hold at or
below 0, or None if the design fails. `python -m benchmarks.real --boxes` measures the boxes in which runs are scored.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.problems import Benchmark, score


@dataclass(frozen=True)
class Problem:
    simulate: Callable
    bounds: list
    n_constraints: int
    ideal: tuple
    nadir: tuple
    kinds: str = ""

    def build(self):
        def function(X):
            return [self.simulate(x) or [np.nan] * (2 + self.n_constraints) for x in X]

        return Benchmark(function, *np.array(self.bounds, float).T, 2, self.n_constraints, kinds=self.kinds)

    def score(self, benchmark, budget):
        return score(benchmark.front(budget), self.ideal, self.nadir)


def coating(nanometres, high_index=2.35):
    """tmm: a hot mirror of titania and silica layers on glass. Light reflected against infrared let through."""
    import tmm

    indices, depths = [1, *[1.46, high_index] * (len(nanometres) // 2), 1.52], [np.inf, *nanometres, np.inf]

    def reflectance(wavelengths):
        return np.mean([tmm.coh_tmm("s", indices, depths, 0, wavelength)["R"] for wavelength in wavelengths])

    return reflectance(np.linspace(430, 670, 9)), 1 - reflectance(np.linspace(780, 1080, 7))


def truss(x):
    """anaStruct: the joints and tubes of a 24 m steel bridge. Tonnes against sag, with no bar yielding or buckling."""
    from anastruct import SystemElements

    shifts, heights, drops, areas = np.split(x, [5, 10, 14])
    deck = list(zip(np.linspace(0, 24, 6), [0, *-drops, 0], strict=True))
    top = list(zip(np.linspace(2.4, 21.6, 5) + shifts, heights, strict=True))
    web = [(joint, deck[at + side]) for at, joint in enumerate(top) for side in (0, 1)]
    groups = [pairwise(deck), pairwise(top), [web[0], web[-1]], web[1:-1]]
    bars = [(ends, area * 1e-4) for group, area in zip(groups, areas, strict=True) for ends in group]
    system, modulus, strength = SystemElements(), 210e6, 235e3  # In kN and m.
    for ends, area in bars:
        system.add_truss_element(ends, EA=modulus * area)
    nodes = [system.find_node_id(joint) for joint in deck]
    system.add_support_hinged(nodes[0])
    system.add_support_roll(nodes[-1])
    for node, load in zip(nodes[1:-1], (60, 140, 60, 60), strict=True):
        system.point_load(node, Fy=-load)
    system.solve()
    results, A = system.get_element_results(), np.array([area for _, area in bars])
    length, tension = np.array([(bar["length"], bar["Nmax"]) for bar in results]).T
    euler = np.pi**2 * modulus * 0.8 * A**2 / length**2  # I = 0.8 A² for a tube 20 walls wide.
    sag = max(abs(system.get_node_displacements(node)["uy"]) for node in nodes)
    return 7.85 * A @ length, 1e3 * sag, max(abs(tension) / A) / strength - 1, max(-tension / euler) - 1


def antenna(wavelengths):
    """NEC-2: the rods and gaps of a Yagi. Forward gain against the largest rear lobe, with a VSWR of 3 at most."""
    from PyNEC import nec_context

    rods, gaps = np.array_split(wavelengths, 2)
    nec, segments = nec_context(), 9
    geometry = nec.get_geometry()
    for tag, (rod, at) in enumerate(zip(rods, np.cumsum([0, *gaps]), strict=True), 1):
        geometry.wire(tag, segments, at, -rod / 2, 0, at, rod / 2, 0, 0.003, 1, 1)
    nec.geometry_complete(0)
    nec.ex_card(0, 2, segments // 2 + 1, 0, 1, 0, 0, 0, 0, 0)  # One volt at the middle of the second rod.
    nec.fr_card(0, 1, 299.8, 0)  # A wavelength of one metre.
    nec.rp_card(0, 1, 19, 0, 0, 0, 0, 90, 0, 0, 10, 0, 0)  # From ahead to behind, in steps of 10 degrees.
    gain, impedance = nec.get_radiation_pattern(0).get_gain().ravel(), nec.get_input_parameters(0).get_impedance()[0]
    return -gain[0], gain[10:].max() - gain[0], abs((impedance - 50) / (impedance + 50)) - 0.5


def grid(x):
    """PYPOWER: the powers and voltages of New England's generators. Megawatts lost against the fullest line's load.

    The slack generator and all voltages have limits. A design fails if its power flow does not converge.
    """
    from pypower import idx_brch, idx_bus, idx_gen
    from pypower.api import case39, ppoption, runpf

    case, slack = case39(), 1
    others = np.arange(len(case["gen"])) != slack
    case["gen"][others, idx_gen.PG] = x[:9] * case["gen"][others, idx_gen.PMAX]
    case["gen"][:, idx_gen.VG] = x[9:]
    flow, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    if not converged:
        return None
    lines, made = flow["branch"].T, flow["gen"].T
    load = np.hypot(lines[idx_brch.PF], lines[idx_brch.QF]) / lines[idx_brch.RATE_A]
    losses, share = sum(lines[idx_brch.PF] + lines[idx_brch.PT]), made[idx_gen.PG, slack] / made[idx_gen.PMAX, slack]
    return losses, load.max(), abs(share - 0.5) - 0.5, abs(flow["bus"][:, idx_bus.VM] - 1).max() - 0.06


REFRIGERANTS = ("R134a", "Ammonia", "IsoButane", "R32", "R1234ze(E)", "Propane", "R1234yf", "R152a")


def heat_pump(x):
    """CoolProp: 100 kW from air at 0 °C into water at 65 °C, in stages with flash tanks. COP against a nominal price.

    The gas may reach 120 °C and 35 bar. A design fails if it would condense above the critical point, or if
    CoolProp cannot find a state.
    """
    with suppress(ValueError):
        return cycle(x)
    return None


def cycle(x):
    import CoolProp

    fluid = CoolProp.AbstractState("HEOS", REFRIGERANTS[int(x[0])])
    stages, below, above, superheat, subcooling, skew = int(x[1]), *x[2:]
    cold, hot = 273.15 - below - superheat, 338.15 + above

    def state(*inputs):
        fluid.update(*inputs)
        return fluid

    low, high = (state(CoolProp.QT_INPUTS, 1, temperature).p() for temperature in (cold, hot))
    pressures = low * (high / low) ** np.linspace(0, 1, stages + 1) ** skew
    liquid = state(CoolProp.PT_INPUTS, high, hot - subcooling).hmass()
    work, price, hottest, heat = 0, 0, 0, 100e3
    for inlet, outlet in reversed(list(pairwise(pressures))):  # Each stage gives its heat to the one above.
        gas = state(CoolProp.PT_INPUTS, inlet, state(CoolProp.PQ_INPUTS, inlet, 1).T() + superheat)
        enthalpy, entropy, density = gas.hmass(), gas.smass(), gas.rhomass()
        efficiency = 0.85 / (1 + 0.03 * outlet / inlet)
        rise = (state(CoolProp.PSmass_INPUTS, outlet, entropy).hmass() - enthalpy) / efficiency
        hottest = max(hottest, state(CoolProp.HmassP_INPUTS, enthalpy + rise, outlet).T())
        flow = heat / (enthalpy + rise - liquid)
        work, heat, price = work + flow * rise, heat - flow * rise, price + 2 + 60 * (flow / density) ** 0.7
        liquid = state(CoolProp.PQ_INPUTS, inlet, 0).hmass()
    conductance = heat / (below + superheat / 2) + 100e3 / (above + 5 - subcooling / 4)
    return -100e3 / work, price + conductance / 1e3, hottest - 393.15, high / 1e5 - 35


@cache
def weather():
    """Every fifth hour of a typical year at Greensboro, by daylight."""
    import pandas as pd
    import pvlib

    year, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV", coerce_year=1990)
    hours = year[::5].query("ghi > 0")
    middles = hours.index - pd.Timedelta(minutes=30)
    sun = pvlib.solarposition.get_solarposition(middles, site["latitude"], site["longitude"])
    columns = sun.apparent_zenith, sun.azimuth, hours.ghi, hours.dhi, hours.dni, hours.temp_air, hours.wind_speed
    return np.array(columns, float)[:, sun.apparent_zenith < 88]


def solar_farm(x, stride=1):
    """pvlib: rows of bifacial panels. Yearly kWh from a square metre of land against a nominal price for each."""
    from pvlib import inverter, pvsystem, temperature
    from pvlib.bifacial.infinite_sheds import get_irradiance

    tilt, azimuth, cover, clearance, oversize = x
    zenith, bearing, *light, air, wind = weather()[:, ::stride]
    height = clearance + np.sin(np.radians(tilt))  # Of the middle of a row that is 2 m wide.
    sunlight = get_irradiance(tilt, azimuth, zenith, bearing, cover, height, 2 / cover, *light, 0.3)["poa_global"]
    direct = pvsystem.pvwatts_dc(sunlight, temperature.faiman(sunlight, air, wind), 200, -0.0035)
    energy = 5 * stride * inverter.pvwatts(direct, 200 / oversize).sum() / 1e3
    return -energy * cover, (90 + 40 / oversize + 8 * height**2 + 12 / cover) / energy


PROBLEMS = {
    "coating": Problem(coating, [(10, 200)] * 12, 0, (0.009187, 0.05855), (0.4395, 0.5164)),
    "truss": Problem(
        truss, [(-2, 2)] * 5 + [(1, 6)] * 5 + [(-0.5, 2)] * 4 + [(5, 50)] * 4, 2, (0.8998, 5.06), (3.665, 22.86)
    ),
    "antenna": Problem(
        antenna,
        [(0.46, 0.54), (0.43, 0.5)] + [(0.38, 0.46)] * 5 + [(0.1, 0.4)] * 6,
        1,
        (-14.09, -34.18),
        (-11.38, -16.56),
    ),
    "grid": Problem(grid, [(0.65, 1)] * 9 + [(0.95, 1.06)] * 10, 2, (31.1, 0.8563), (41.18, 1.212)),
    "heat pump": Problem(
        heat_pump,
        [(0, 7), (1, 4), (1, 15), (1, 20), (1, 15), (1, 20), (0.5, 2)],
        2,
        (-3.99, 16.44),
        (-1.634, 173),
        "cirrrrr",
    ),
    "solar farm": Problem(
        solar_farm, [(0, 60), (90, 270), (0.15, 0.95), (0.3, 2.5), (0.8, 2.2)], 0, (-281.4, 0.4451), (-192.3, 0.6697)
    ),
}
