"""Annealing from random data towards the ground state."""

from dynamics.anneal.cell_search import RefineCell, SearchCells
from dynamics.anneal.driver import AnnealResult, anneal, empty_box
from dynamics.anneal.flows import Flow, GradientStable
from dynamics.anneal.minimisers import Descend, ResizeBox
from dynamics.anneal.run import Record, Run, Stage
from dynamics.anneal.schedules import fast_schedule, paper_schedule
from dynamics.anneal.starts import BandNoise, WhiteNoise

__all__ = [
    "AnnealResult",
    "BandNoise",
    "Descend",
    "Flow",
    "GradientStable",
    "Record",
    "RefineCell",
    "ResizeBox",
    "Run",
    "SearchCells",
    "Stage",
    "WhiteNoise",
    "anneal",
    "empty_box",
    "fast_schedule",
    "paper_schedule",
]
