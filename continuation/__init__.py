"""Equilibria, stability and bifurcation diagrams of any system of ODEs."""

from continuation.branches.assembly import IncompleteBranchWarning
from continuation.branches.branch import Branch, End
from continuation.branches.diagram import Diagram
from continuation.branches.follow import continue_equilibrium, switch_branch
from continuation.branches.special_point import SpecialPoint
from continuation.branches.survey import bifurcation_diagram
from continuation.curves.settings import Settings
from continuation.equations.system import System
from continuation.equilibria.results import Equilibria, Equilibrium
from continuation.equilibria.search import find_equilibria
from continuation.errors import (
    ComputationError,
    InputError,
    SingularJacobianError,
    UnknownNameError,
)

__all__ = [
    "Branch",
    "ComputationError",
    "Diagram",
    "End",
    "Equilibria",
    "Equilibrium",
    "IncompleteBranchWarning",
    "InputError",
    "Settings",
    "SingularJacobianError",
    "SpecialPoint",
    "System",
    "UnknownNameError",
    "bifurcation_diagram",
    "continue_equilibrium",
    "find_equilibria",
    "switch_branch",
]
