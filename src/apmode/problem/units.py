"""The units of a problem's variables and outputs."""

from collections.abc import Collection, Iterator, Mapping

from apmode.errors import InputError, caution, nearest
from apmode.io.units import bare, is_same_unit, unit_fault
from apmode.problem.space import Space


def read_units(units: Mapping[str, str], space: Space, outputs: Collection[str]) -> dict[str, str]:
    """A name that the problem lacks is taken for an extra output."""
    if not isinstance(units, Mapping):
        raise InputError(f"Give the units as a dict such as {{'mass': 'kg'}}, not {units!r}.")
    for name, unit in units.items():
        if fault := unit_fault(unit):
            raise InputError(f"The unit of {name!r}: {fault}.")
        if name in space.variables and (own := space.variables[name].unit) and not is_same_unit(unit, own):
            raise InputError(f"{name!r} has two units, {own!r} and {unit!r}. Keep one.")
        is_extra = not space.is_input(name) and name not in outputs
        if is_extra and (match := nearest(name, {*outputs, *space.names} - units.keys(), cutoff=0.85)):
            caution(f"There is a unit for {name!r}, which is neither a variable nor a goal. Is {match!r} meant?")
    return {str(name): unit.strip() for name, unit in units.items() if bare(unit)}


def by_column(units: dict[str, str], space: Space) -> dict[str, str]:
    """The units, with that of an array repeated for each of its columns."""
    return units | {header: units[name] for name in units if name in space.variables for header in space.headers(name)}


def changed_units(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    """To add a unit, or to leave one out, changes nothing."""
    for name, unit in old.items():
        if name in new and not is_same_unit(unit, new[name]):
            yield f"the unit of {name!r} was {unit!r} and is now {new[name]!r}"
