"""The true models: textbook formulas, with steps, kinks, interactions, failures and choices, and three simulators.

Over a third are held out. Nothing may be tuned on those, and the audit runs them only when it is asked to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import atan, cos, exp, hypot, log, log10, nan, pi, radians, sin, sqrt

import numpy as np

import apmode
from benchmarks import real_problems


@dataclass(frozen=True)
class Model:
    function: Callable
    variables: dict
    objectives: dict
    constraints: dict
    is_held_out: bool

    def __call__(self, design):
        """The true outputs by name, all NaN if the design fails. It may lie beyond the bounds."""
        try:
            return self.function(**{name: design[name] for name in self.variables})
        except (RuntimeError, ArithmeticError, ValueError):
            return dict.fromkeys([*self.objectives, *self.constraints], nan)

    def sample(self, count, seed=0):
        """Designs that are uniform within the bounds."""
        rng = np.random.default_rng(seed)
        columns = [_draw(kind, count, rng) for kind in self.variables.values()]
        return [dict(zip(self.variables, values, strict=True)) for values in zip(*columns, strict=True)]


def _draw(kind, count, rng):
    if isinstance(kind, apmode.Choice):
        return [kind.options[at] for at in rng.integers(len(kind.options), size=count)]
    if isinstance(kind, apmode.Integer):
        return rng.integers(kind.low, kind.high + 1, count).tolist()
    return rng.uniform(*kind, count).tolist()


MODELS = {}


def model(goals, limits=None, held_out=False, **variables):
    """`goals` names the objectives, with a plus before one that is maximised."""

    def register(function):
        objectives = {name.lstrip("+"): "max" if name[0] == "+" else "min" for name in goals.split()}
        MODELS[function.__name__] = Model(function, variables, objectives, limits or {}, held_out)
        return function

    return register


METALS = {
    name: dict(zip(("density", "E", "strength", "colour"), values, strict=True))
    for name, values in {
        "mild steel": (7.85, 210, 250, 3),
        "alloy steel": (7.8, 205, 900, 9),
        "cast iron": (7.2, 110, 200, 6),
        "6061": (2.7, 69, 270, 1),
        "7075": (2.81, 72, 500, 10),
        "titanium": (4.43, 114, 880, 4),
        "magnesium": (1.8, 45, 160, 7),
        "brass": (8.5, 100, 300, 2),
        "bronze": (8.8, 115, 350, 8),
        "nickel alloy": (8.2, 200, 1000, 5),
    }.items()
}


@model("cycle force", M=(30, 60), S=(0.005, 0.02), V0=(0.002, 0.01), k=(1e3, 5e3), P0=(9e4, 11e4), T=(290, 296))
def piston(M, S, V0, k, P0, T):
    gas = P0 * V0 * T / 350
    A = P0 * S + 19.62 * M - k * V0 / S
    V = S / (2 * k) * (sqrt(A**2 + 4 * k * gas) - A)
    return {"cycle": 2 * pi * sqrt(M / (k + S**2 * gas / V**2)), "force": P0 * S + 0.1 * k}


@model(
    "weight drag",
    {"lift": "<= 0.5"},
    area=(150, 200),
    fuel=(220, 300),
    aspect=(6, 10),
    sweep=(-10, 10),
    q=(16, 45),
    taper=(0.5, 1),
    thickness=(0.08, 0.18),
    load=(2.5, 6),
    gross=(1700, 2500),
)
def wing(area, fuel, aspect, sweep, q, taper, thickness, load, gross):
    c, lift = cos(radians(sweep)), gross / (q * area)
    weight = 0.036 * area**0.758 * fuel**0.0035 * (aspect / c**2) ** 0.6 * q**0.006 * taper**0.04
    weight *= (100 * thickness / c) ** -0.3 * (load * gross) ** 0.49
    drag = q * area * (0.012 * (1 + 2 * thickness) + lift**2 / (0.85 * pi * aspect))
    return {"weight": weight, "drag": drag, "lift": lift}


@model("mass stress", {"travel": ">= 25", "solid": "<= 70"}, wire=(2, 6), coil=(15, 50), turns=(3, 20))
def spring(wire, coil, turns):
    index = coil / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return {
        "mass": 0.0194 * wire**2 * coil * (turns + 2),
        "stress": 2400 * wahl * coil / (pi * wire**3),
        "travel": 2400 * coil**3 * turns / (79000 * wire**4),
        "solid": wire * (turns + 2),
    }


@model("cost sag", width=(40, 120), depth=(80, 200), span=(2, 3))
def stepped_beam(width, depth, span):
    return {"cost": width * depth * span / 500 + 35 * (depth > 150), "sag": 5e4 * span**3 / (width * depth**3)}


@model("+thrust mass", throat=(10, 30), mouth=(35, 100), length=(40, 200), pressure=(10, 60))
def nozzle(throat, mouth, length, pressure):
    if mouth / throat > 5:
        raise RuntimeError("the flow separates")
    efficiency = (1.2 + 0.36 * log(mouth / throat)) * (1 + cos(atan((mouth - throat) / 2 / length))) / 2
    return {
        "thrust": 0.0785 * pressure * throat**2 * efficiency,
        "mass": 1e-4 * (throat + mouth) * length * (1 + pressure / 40),
    }


@model("volume stress", {"stress": "<= 1e5"}, left=(1e-3, 0.01), right=(1e-3, 0.01), height=(1, 3))
def two_bars(left, right, height):
    long, short = hypot(4, height), hypot(1, height)
    return {"volume": left * long + right * short, "stress": max(20 * long / left, 80 * short / right) / height}


@model("+flow cost", bore=(0.05, 0.15), reach=(100, 5e4), upper=(990, 1110), lower=(700, 820), length=(1120, 1680))
def borehole(bore, reach, upper, lower, length):
    ratio = log(reach / bore)
    flow = 2 * pi * 9e4 * (upper - lower) / (ratio * (1001 + 2 * length * 9e4 / (ratio * bore**2 * 11000)))
    return {"flow": flow, "cost": length * (1 + 200 * bore**2) + 4 * (upper - lower)}


@model("wave slope", a=(-pi, pi), b=(-pi, pi), c=(-pi, pi), idle=(0, 1))
def ishigami(a, b, c, idle):
    return {"wave": sin(a) * (1 + 0.1 * c**4) + 7 * sin(b) ** 2, "slope": (a - 2) ** 2 + 3 * b}


@model("mass sag", {"usage": "<= 1"}, metal=apmode.Catalogue(METALS), radius=(15, 50), wall=(1, 6))
def tube(metal, radius, wall):
    own, inertia = METALS[metal], pi * radius**3 * wall
    return {
        "mass": 2e-3 * pi * radius * wall * own["density"],
        "sag": 6e5 / (own["E"] * inertia) * 1e3,
        "usage": 2e6 * radius / inertia / own["strength"],
    }


@model(
    "+yield_ cost", kelvin=(320, 420), minutes=(5, 60), solvent=apmode.Choice(["water", "ethanol", "oil"]), rpm=(1, 9)
)
def reactor(kelvin, minutes, solvent, rpm):
    speed, price = {"water": (0.6, 0), "ethanol": (1.0, 12), "oil": (1.5, 30)}[solvent]
    made, lost = 0.08 * speed * exp(4000 * (1 / 370 - 1 / kelvin)), 0.015 * exp(6000 * (1 / 370 - 1 / kelvin))
    share = made / (lost - made) * (exp(-made * minutes) - exp(-lost * minutes))
    return {"yield_": share, "cost": price + minutes * (kelvin - 290) / 80}


@model("resistance mass", {"gap": ">= 2"}, fins=apmode.Integer(5, 25), height=(10, 50), fin=(0.5, 2), base=(2, 8))
def heat_sink(fins, height, fin, base):
    gap = (100 - fins * fin) / (fins - 1)
    film = 40 * (1 - exp(-gap / 3))
    m = sqrt(2 * film / (0.2 * fin)) * height / 1e3
    resistance = 1 / (film * fins * 2e-4 * height * np.tanh(m) / m) + 0.4 / base
    return {"resistance": resistance, "mass": 0.27 * (100 * base + fins * fin * height), "gap": gap}


@model("product sum", a=(0, 1), b=(0, 1), c=(0, 1), d=(0, 1), e=(0, 1), f=(0, 1))
def kinks(a, b, c, d, e, f):
    product = np.prod([(abs(4 * x - 2) + k) / (1 + k) for x, k in zip((a, b, c, d), (0, 1, 4.5, 9), strict=True)])
    return {"product": product, "sum": 2 * a + b + 0.5 * e}


@model("head price", diameter=(0.02, 0.1), flow=(0.2, 2), roughness=(0.01, 0.3), bends=apmode.Integer(2, 12))
def pipe(diameter, flow, roughness, bends):
    speed = flow * 4e-3 / (pi * diameter**2)
    reynolds = speed * diameter / 1e-5
    turbulent = 0.25 / log10(roughness / 3700 / diameter + 5.74 / reynolds**0.9) ** 2
    friction = 64 / reynolds if reynolds < 2300 else turbulent
    return {
        "head": (friction * 50 / diameter + 0.9 * bends) * speed**2 / 19.62,
        "price": (900 * diameter + 3 / sqrt(roughness) + 60 / bends) / sqrt(flow),
    }


@model("mass time", {"pressure": "<= 0.4"}, inner=(55, 80), rim=(20, 45), force=(1e3, 3e3), faces=apmode.Integer(2, 20))
def brake(inner, rim, force, faces):
    squares, cubes = (inner + rim) ** 2 - inner**2, (inner + rim) ** 3 - inner**3
    return {
        "mass": 4.9e-5 * squares * (faces - 1),
        "time": 9.82e6 * squares / (force * faces * cubes),
        "pressure": force / (pi * squares) * 2,
    }


@model("+power cost", radius=(10, 40), ratio=(3, 11), hub=(30, 100), pitch=(-3, 6), paint=(0, 1))
def turbine(radius, ratio, hub, pitch, paint):
    if hub < 1.6 * radius:
        raise RuntimeError("the blades come too near the ground")
    wind, efficiency = 7 * (hub / 30) ** 0.2, 0.48 * exp(-(((ratio - 7.5) / 4) ** 2) - ((pitch - 1) / 9) ** 2)
    return {"power": min(1.92e-3 * radius**2 * wind**3 * efficiency, 700), "cost": radius**2.4 / 9 + 4 * hub + paint}


@model(
    "heat price",
    {"outlet": "<= 120", "bar": "<= 35"},
    fluid=apmode.Choice(real_problems.REFRIGERANTS),
    stages=apmode.Integer(1, 4),
    below=(1, 15),
    above=(1, 20),
    superheat=(1, 15),
    subcooling=(1, 20),
)
def heat_pump(fluid, stages, below, above, superheat, subcooling):
    at = real_problems.REFRIGERANTS.index(fluid)
    heat, price, outlet, bar = real_problems.cycle([at, stages, below, above, superheat, subcooling, 1.0])
    return {"heat": heat, "price": price, "outlet": outlet + 120, "bar": bar + 35}


@model("cost sag", {"shear": "<= 13600", "stress": "<= 3e4"}, True, weld=(0.2, 2), seam=(1, 10), t=(2, 10), b=(0.3, 3))
def welded_beam(weld, seam, t, b):
    arm, direct = hypot(seam, weld + t) / 2, 6000 / (sqrt(2) * weld * seam)
    twist = 6000 * (14 + seam / 2) * arm / (sqrt(2) * weld * seam * (seam**2 / 12 + (weld + t) ** 2 / 4))
    return {
        "cost": 1.105 * weld**2 * seam + 0.0481 * t * b * (14 + seam),
        "sag": 2.195 / (t**3 * b),
        "shear": sqrt(direct**2 + twist**2 + seam * direct * twist / arm),
        "stress": 504000 / (t**2 * b),
    }


@model("cost +volume", {"hoop": "<= 140"}, True, radius=(0.4, 1.5), length=(1, 6), shell=(5, 30), head=(5, 30))
def vessel(radius, length, shell, head):
    steel = 49 * radius * length * shell + 98 * radius**2 * head
    return {
        "cost": steel * (1.4 if shell > 16 else 1),  # A thick shell needs heat treatment.
        "volume": pi * radius**2 * (length + 4 * radius / 3),
        "hoop": 2e3 * radius / min(shell, 2 * head),
    }


@model("volts power", None, True, b1=(50, 150), b2=(25, 70), f=(0.5, 3), c1=(1.2, 2.5), c2=(0.25, 1.2), gain=(50, 300))
def amplifier(b1, b2, f, c1, c2, gain):
    base, load = 12 * b2 / (b1 + b2), gain * (c2 + 9)
    volts = ((base + 0.74) * load + 11.35 * f + 0.74 * f * load / c1) / (load + f)
    return {"volts": volts, "power": 144 / (b1 + b2) + 4 / (c1 + c2)}


@model("motion stroke", None, True, mass=(0.02, 0.3), tuning=(0.6, 1.3), damping=(0.03, 0.4), idle=(0, 1))
def absorber(mass, tuning, damping, idle):
    r = np.linspace(0.5, 1.5, 81)
    link = tuning**2 + 2j * damping * tuning * r
    whole = (1 - r**2 + 0.04j * r) * (link - r**2) - mass * r**2 * link
    return {"motion": float(abs((link - r**2) / whole).max()), "stroke": float(abs(r**2 / whole).max()) + 60 * mass}


@model("mass +life", None, True, metal=apmode.Catalogue(METALS), diameter=(10, 40), fillet=(0.5, 4), length=(200, 600))
def shaft(metal, diameter, fillet, length):
    own = METALS[metal]
    if length / diameter > 35:
        raise RuntimeError("the shaft whirls")
    stress = (1 + 0.3 * sqrt(diameter / fillet)) * 5e3 * length / diameter**3
    return {"mass": own["density"] * diameter**2 * length * 7.85e-7, "life": 6 + 3 * log10(own["strength"] / stress)}


@model(
    "loss cost",
    {"depth": "<= 300"},
    True,
    wool=(20, 250),
    brick=(90, 220),
    window=(0.1, 0.5),
    glass=apmode.Choice(["single", "double", "triple"]),
)
def wall(wool, brick, window, glass):
    passing, price = {"single": (5.6, 60), "double": (2.7, 130), "triple": (0.9, 260)}[glass]
    return {
        "loss": (1 - window) / (0.17 + wool / 38 + brick / 700) + window * passing,
        "cost": (1 - window) * (0.3 * wool + 0.5 * brick + 20 * (wool > 120)) + window * price,
        "depth": wool + brick,
    }


@model("+head power", None, True, speed=(900, 3600), impeller=(0.15, 0.35), flow=(0.01, 0.06), eye=(0.06, 0.14))
def pump(speed, impeller, flow, eye):
    spin, inflow = speed * pi / 30, 4 * flow / (pi * eye**2)
    if (1.1 * inflow**2 + 0.25 * (spin * eye / 2) ** 2) / 19.62 > 6:
        raise RuntimeError("the pump cavitates")
    tip = spin * impeller / 2
    head = tip * (tip - 1.7 * flow / (0.03 * pi * impeller)) / 11.5
    return {"head": head, "power": 9.81 * flow * head / 0.75 + 2e-4 * spin**3 * impeller**5}


@model("concrete +margin", None, True, base=(1.5, 5), stem=(0.2, 0.7), height=(2.5, 6), soil=(26, 38))
def retaining_wall(base, stem, height, soil):
    thrust = 9 * height**2 * (1 - sin(radians(soil))) / (1 + sin(radians(soil)))
    concrete = stem * height + 0.4 * base
    weight = 24 * concrete + 9 * (base - stem) * height
    if 0.5 * weight < 1.2 * thrust:
        raise RuntimeError("the wall slides")
    return {"concrete": concrete * (1 + soil / 200), "margin": 1.5 * weight * base / (thrust * height)}


@model("reflected passed", None, True, a=(60, 200), b=(40, 140), c=(60, 200), d=(40, 140))
def coating(a, b, c, d):
    return dict(zip(("reflected", "passed"), real_problems.coating([a, b, c, d]), strict=True))


@model("energy price", None, True, tilt=(0, 60), azimuth=(90, 270), cover=(0.15, 0.95), gap=(0.3, 2.5), over=(0.8, 2.2))
def solar_farm(tilt, azimuth, cover, gap, over):
    return dict(zip(("energy", "price"), real_problems.solar_farm([tilt, azimuth, cover, gap, over], 17), strict=True))
