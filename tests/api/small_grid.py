"""One small case and its scenarios, as frames, with optima that are worked out by hand.

Over two hours the load is 10 and 20. `base` gives up to 10 at 1, and `peak` up to 10 at 2, with
40 an hour for being on. Shedding costs 100.
"""

import numpy as np
import pandas as pd

#: The forecast: base gives 10 twice, and peak gives 10 in the second hour.
FORECAST_COST = 20 + (40 + 20)
#: With probability 1/4 the first hour's load is 15. Peak is then kept on, to give 5.
STOCHASTIC_COST = FORECAST_COST + 40 + 10 / 4
LOADS = np.array([[10.0, 20.0], [15.0, 20.0]])
PROBABILITIES = [0.75, 0.25]


def generators():
    return pd.DataFrame(
        {
            "name": ["base", "peak"],
            "min_mw": [0, 0],
            "max_mw": [10, 10],
            "cost_linear": [1.0, 2.0],
            "cost_fixed": [np.nan, 40],
        }
    )


def case(**changes):
    forecast = pd.DataFrame({"load": [10, 20]})
    return {
        "model": "grid",
        "shed_price": 100,
        "forecast": forecast,
        "generators": generators(),
    } | changes


def scenarios():
    return pd.DataFrame(
        {
            "scenario": ["calm", "calm", "busy", "busy"],
            "period": [1, 2, 1, 2],
            "probability": np.repeat(PROBABILITIES, 2),
            "load": LOADS.ravel(),
        }
    )
