import numpy as np
import pandas as pd
import pytest

import geotoll as gt
from tests.samples import RESPONSES, grid_model

CHOICES = [gt.Deterministic(gap=1e-13), gt.Logit(dispersion=0.4, gap=1e-12)]


@pytest.mark.parametrize("choice", CHOICES, ids=["deterministic", "logit"])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("kind", [gt.LinkCharge, gt.EntryCharge])
def test_gradients_match_differences(choice, response, kind):
    model, random = grid_model(5, response, route_choice=choice), np.random.default_rng(0)
    where = {"road": "toll"}
    booths = gt.solve(model, kind(where=where, toll=1)).booths["link_id"]
    tolls = pd.Series(random.uniform(0.2, 1.5, len(booths)), index=booths)
    here = gt.solve(model, kind(where=where, toll=tolls))
    for direction in random.normal(size=(2, len(tolls))):
        up, down = (
            gt.solve(model, kind(where=where, toll=tolls + s * direction), start=here)
            for s in (1e-4, -1e-4)
        )
        for objective in ("welfare", "revenue", "travel-time"):
            name = objective.replace("-", "_")
            difference = (getattr(up, name) - getattr(down, name)) / 2e-4
            assert here.gradient(objective) @ direction == pytest.approx(
                difference, rel=1e-4, abs=1e-4
            )
