"""The points of a sweep that keep the error rate and that no other beats on both power and size."""

import pandas as pd

from trialkit.errors import InputError
from trialkit.spec.design import Design

_USUAL_ERROR = 0.05


def frontier(
    design: Design,
    sweep: pd.DataFrame,
    configurations: pd.DataFrame,
    wanted: pd.DataFrame,
    error: float | None,
) -> pd.DataFrame:
    """`wanted` holds the configurations to choose from for the power."""
    effective = wanted[wanted["claims"] != "false"]
    if sweep.empty or effective.empty or not configurations["claims"].isin(["false", "mixed"]).any():
        raise InputError("A frontier needs a `sweep`, a configuration with an effect and one without.")
    paths, place = list(design.sweep), ["scenario", "configuration"]
    rows = sweep[
        (sweep["arm"] + sweep["subgroup"] == "")
        & sweep["measure"].isin(["false_success", "success", "enrolled"])
    ]
    # Points may differ in their number of looks.
    rows = rows.drop_duplicates([*paths, *place, "measure"], keep="last")
    chosen = rows.merge(effective[place].head(1))
    errors = (
        rows[rows["measure"] == "false_success"].sort_values("estimate").drop_duplicates(paths, keep="last")
    )
    points = chosen.loc[chosen["measure"] == "success", [*paths, *place]]
    for name, source in (
        ("error", errors),
        ("power", chosen[chosen["measure"] == "success"]),
        ("enrolled", chosen[chosen["measure"] == "enrolled"]),
    ):
        named = source[[*paths, "estimate", "mcse"]].rename(
            columns={"estimate": name, "mcse": f"{name}_mcse"}
        )
        points = points.merge(named, on=paths)
    target = error or (design.calibrate.success if design.calibrate else _USUAL_ERROR)
    # A calibrated point is at its target by construction; fresh trials fall either side of it by chance.
    calibrated = (
        design.calibrate and design.calibrate.threshold not in paths and design.calibrate.success <= target
    )
    # Results from before `mcse` included the threshold's error have only half of the variance.
    errors_allowed = 3 if "threshold_shift" in sweep else 3 * 2**0.5
    allowance = errors_allowed * points["error_mcse"] if calibrated else 0
    points["keeps_error"] = points["error"] <= target + allowance
    kept = points[points["keeps_error"]].sort_values(["enrolled", "power"], ascending=[True, False])
    best = kept[kept["power"] > kept["power"].cummax().shift(fill_value=-1)]
    points["on_frontier"] = points.index.isin(best.index)
    return points
