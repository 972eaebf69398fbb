"""What `your_own_data.ipynb` computes, on the Ames houses, for several kinds of response."""

import time
from collections.abc import Iterator

import pandas as pd

import lassokit as lk
from benchmarks.harness import Row

RESPONSES = {
    "Sale_Price": "a number",
    "Central_Air": "two classes",
    "Street": "two classes, one rare",
    "Garage_Finish": "four classes",
    "Lot_Shape": "four classes, one rare",
    "Bldg_Type": "five classes, which another column gives away",
}
_MOST_SECONDS = 60


def whole_report(table: pd.DataFrame, response: str) -> None:
    result = lk.report(table, response)
    _ = result.coefficients  # which draws the resamples
    if result.has_intervals:
        result.predict_interval(table.head(3))


def rows(quick: bool) -> Iterator[Row]:
    houses = lk.read_table(lk.datasets.path("ames"))
    small = houses[[*RESPONSES, "Lot_Area"]]
    for response in ["Sale_Price"] if quick else RESPONSES:
        whole_report(small, response)  # so that compiling is not timed
        start = time.perf_counter()
        whole_report(small if quick else houses, response)
        seconds = time.perf_counter() - start
        work = f"Report on Ames: {response}, {RESPONSES[response]}"
        yield Row(work, seconds, target=f"under {_MOST_SECONDS} s", met=seconds < _MOST_SECONDS)
