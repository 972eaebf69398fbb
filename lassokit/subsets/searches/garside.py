"""Garside's enumeration: each of 2^p − 1 sweeps gives a new model."""

from lassokit._types import Array
from lassokit.subsets.searches.incumbents import Incumbents
from lassokit.subsets.searches.meter import Meter
from lassokit.subsets.searches.swept import Swept


def search(R: Array, best: Incumbents, meter: Meter) -> None:
    """Visit every subset in the order of the reflected Gray code: sweep columns 0, 1, 0, 2, 0, 1, 0, …"""
    model, previous = Swept(R), -1
    for step in range(1, 2 ** (len(R) - 1)):
        trailing_zeros = (step & -step).bit_length() - 1
        model = model.toggled(trailing_zeros)
        previous = meter.visit(previous, sorted(model.columns), 0, model.rss)
        model.offer_to(best)
