"""Let users name a state by any of its aliases."""

from collections.abc import Callable, Mapping, Sequence

from pyctrl.core.errors import InputError, listing, located
from pyctrl.model.model import Model
from pyctrl.model.settings import Setting, matching, spread


def own_name(model: Model, name: str) -> str:
    """The state, input or parameter that a variable is equal to, or else the variable itself."""
    symbol = model.symbol(name)
    return str(symbol.name()) if symbol.is_symbolic() and symbol.name() in model.variables else name


def by_own_name(
    model: Model,
    settings: Mapping[str, Setting],
    allowed: Sequence[str],
    convert: Callable[[float | str, str], float],
) -> dict[str, float]:
    """Numbers for some of the allowed variables, whichever of their names the settings use."""
    places = {own_name(model, name): name for name in allowed}
    found = {}
    for key, given in settings.items():
        with located(key):
            for name, value in spread(key, given, matching(key, model.variables)).items():
                if own_name(model, name) not in places:
                    raise InputError(f"It has no place here. Choose from: {listing(allowed)}.")
                found[places[own_name(model, name)]] = convert(value, model[name].unit)
    return found
