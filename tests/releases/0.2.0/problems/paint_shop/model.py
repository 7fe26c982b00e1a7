"""A day in a paint shop. Each job is sprayed and then baked, and the booth is cleaned between colours."""

# Colour, minutes of spraying, minutes of baking at 160 °C, and the minute by which the job is due.
JOBS = {
    "doors": ("white", 35, 40, 120),
    "railings": ("black", 50, 30, 150),
    "hydrants": ("red", 20, 45, 200),
    "lockers": ("grey", 45, 35, 260),
    "radiators": ("white", 30, 50, 300),
    "gates": ("black", 55, 40, 380),
    "toolboxes": ("red", 25, 25, 400),
    "shelves": ("grey", 40, 30, 480),
    "cabinets": ("white", 45, 45, 540),
    "frames": ("black", 30, 35, 600),
}
DARKNESS = {"white": 0, "grey": 1, "red": 2, "black": 3}


def cleaning(before, after):
    """Minutes. A light colour after a dark one takes longest."""
    step = DARKNESS[after] - DARKNESS[before]
    return 0 if step == 0 else 8 if step > 0 else 10 - 8 * step


def day(order, temperature):
    """A hotter oven bakes faster and uses more energy."""
    booth = oven = lateness = solvent = 0.0
    last = JOBS[order[0]][0]
    for job in order:
        colour, spraying, baking, due = JOBS[job]
        baking *= 2 ** ((160 - temperature) / 60)
        booth += cleaning(last, colour) + spraying
        oven = max(oven, booth) + baking
        solvent += 0.2 * cleaning(last, colour)
        lateness += max(oven - due, 0)
        last = colour
    energy = 12 * ((temperature - 20) / 140) ** 2 * oven / 60
    return {"lateness": lateness, "solvent": solvent, "energy": energy}
