"""A rolling horizon: plan a window under uncertainty, dispatch it against what happened, keep its
first step, and start the next window from the state at that step's end.

The plan sees no actual data but through that state. The dispatch sees those of the step, and the
forecast for the rest of the window. The steps, joined, are one scenario's result for the whole span.

Sethi and Sorger (1991). A theory of rolling horizon decision making. Annals of Operations
Research 29, 387-415.
"""

from hpcsched.studies.rolling.running import roll
from hpcsched.studies.rolling.span import RollSettings

__all__ = ["RollSettings", "roll"]
