"""The moment hierarchy, refined block by block.

`variables` and `minimize` solve general problems. `Iterate`, `Lift` and `add_blocks` are
for writing a rule.
"""

from acopf_lasserre.hierarchy.general.minimize import Answer, minimize, variables
from acopf_lasserre.hierarchy.rules import add_blocks
from acopf_lasserre.relaxation.iterate import Iterate
from acopf_lasserre.relaxation.lift import Lift

__all__ = ["Answer", "Iterate", "Lift", "add_blocks", "minimize", "variables"]
