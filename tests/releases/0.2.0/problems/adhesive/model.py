"""An epoxy adhesive. The coefficients are made up, in the form that a mixture experiment would fit."""


def adhesive(resin, hardener, filler, rubber, thinner):
    """The arguments are shares by mass, which add up to 1."""
    cure = 1 - 12 * (hardener / resin - 0.25) ** 2
    return {
        "cost": 6 * resin + 9 * hardener + 0.5 * filler + 14 * rubber + 3 * thinner,
        "strength": 38 * resin * cure + 8 * filler + 260 * rubber * (resin - 2.5 * rubber) - 25 * thinner,
        "viscosity": 12 * 10 ** (2.2 * filler + 1.5 * rubber - 6 * thinner),
    }
