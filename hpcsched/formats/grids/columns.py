"""What MATPOWER's index functions return: the codes and the columns, from 1, of its tables."""


def _from(first: int, names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


#: Each in the order of its outputs, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _from(1, "PQ PV REF NONE")
    | _from(1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _from(14, "LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_brch": _from(1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _from(14, "PF QF PT QT MU_SF MU_ST")
    | _from(12, "ANGMIN ANGMAX")
    | _from(20, "MU_ANGMIN MU_ANGMAX"),
    "idx_gen": _from(1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _from(22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN")
    | _from(11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"),
    "idx_cost": _from(1, "PW_LINEAR POLYNOMIAL") | _from(1, "MODEL STARTUP SHUTDOWN NCOST COST"),
}
