"""The input columns of MATPOWER's tables, under the names that its idx_* functions give them."""

from dataclasses import dataclass
from enum import IntEnum


class BusType(IntEnum):
    """Values of BUS_TYPE."""

    PQ = 1
    PV = 2
    REF = 3
    NONE = 4


class CostModel(IntEnum):
    """Values of MODEL."""

    PW_LINEAR = 1
    POLYNOMIAL = 2


@dataclass(frozen=True)
class Layout:
    """A table's columns. The last ones are optional and take `defaults`; a cost table goes on with COST1…

    `extensions` are columns that MATPOWER lacks. A table has one only if it is given by
    name.
    """

    names: tuple[str, ...]
    defaults: tuple[float, ...] = ()
    is_cost: bool = False
    extensions: tuple[str, ...] = ()

    @property
    def required(self) -> int:
        return len(self.names) - len(self.defaults)

    def columns(self, width: int) -> tuple[str, ...]:
        """The columns kept of a table that is given with `width` of them."""
        parameters = width - len(self.names) if self.is_cost else 0
        return self.names + tuple(f"COST{k + 1}" for k in range(parameters))


def split_names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ADMITTANCE_EXTENSIONS = split_names("BR_G BR_R_ASYM BR_X_ASYM BR_G_ASYM BR_B_ASYM")
FIXED_INJECTIONS = ("PD_FIXED", "QD_FIXED")  # the parts of PD and QD that are not load
# By table, the columns that may vary between a *_MIN and a *_MAX, with their names in a result.
CONTROLS = {"branch": {"TAP": "tap", "SHIFT": "shift_degree"}, "bus": {"BS": "bs_mvar"}}
RANGE_COLUMNS = split_names("TAP_MIN TAP_MAX SHIFT_MIN SHIFT_MAX BS_MIN BS_MAX")  # NaN is a blank cell
STEP_COLUMNS = split_names("TAP_STEP SHIFT_STEP BS_STEP")  # NaN or 0 leaves a free control continuous
POSITIONS = {"TAP": "tap_pos", "SHIFT": "shift_pos", "BS": "step"}  # a stepped control's, in a result
# A pandapower net's tap changers and banks, as `positions` explains. A row without one has blanks.
CHANGER_COLUMNS = split_names(
    "TAP_POS TAP_POS_MIN TAP_POS_MAX TAP_NEUTRAL TAP_PERCENT TAP_DEGREE TAP_IS_IDEAL TAP_AT_TO"
)
BANK_COLUMNS = split_names("BANK_STEP BANK_STEP_MAX BANK_GS BANK_BS")
CONTROL_EXTENSIONS = (*RANGE_COLUMNS, *STEP_COLUMNS, *CHANGER_COLUMNS, *BANK_COLUMNS)
LABEL_LEVELS = ["element", "index"]  # of the index of a table whose rows come from a pandapower net

BUS = Layout(
    split_names("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    extensions=("FUSED_TO", *FIXED_INJECTIONS, "BS_MIN", "BS_MAX", "BS_STEP", *BANK_COLUMNS),
)
GEN = Layout(
    split_names(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
    ),
    defaults=(0.0,) * 11,
    extensions=("FREE_Q",),
)
BRANCH = Layout(
    split_names("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"),
    defaults=(-360.0, 360.0),
    extensions=(
        *ADMITTANCE_EXTENSIONS,
        *split_names("RATE_IS_CURRENT TAP_MIN TAP_MAX SHIFT_MIN SHIFT_MAX TAP_STEP SHIFT_STEP"),
        *CHANGER_COLUMNS,
    ),
)
DCLINE = Layout(
    split_names("F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1")
)
COST = Layout(split_names("MODEL STARTUP SHUTDOWN NCOST"), is_cost=True)

LAYOUTS = {
    "bus": BUS,
    "gen": GEN,
    "branch": BRANCH,
    "gencost": COST,
    "dcline": DCLINE,
    "dclinecost": COST,
}
INTEGER_COLUMNS = frozenset(split_names("BUS_I BUS_TYPE FUSED_TO GEN_BUS F_BUS T_BUS MODEL NCOST"))
