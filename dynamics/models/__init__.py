"""Energies of periodic fields.

The rest of the toolkit asks of a model only what `energy` lists, with its potential as one of the `expansions`. A
`model` is the case of one conserved field and a polynomial, as the `shipped` ones are. The `dispersion` of waves and
the energy of single `shells` of them give its scales, and so the `resolution` that it needs. `uniform` finds its
lowest state without a pattern.
"""

from dynamics.models.energy import Energy
from dynamics.models.expansions import Expansion, Means, horner
from dynamics.models.model import Model, neutral_means
from dynamics.models.shipped import OhtaKawasaki, PhaseFieldCrystal

__all__ = ["Energy", "Expansion", "Means", "Model", "OhtaKawasaki", "PhaseFieldCrystal", "horner", "neutral_means"]
