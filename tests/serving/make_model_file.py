"""Write the model file of the current format: ``python -m tests.serving.make_model_file``.

Run it once for a new format. The files of a released format are never written again.
"""

from pathlib import Path

from skmice import AregImputer, ChainedImputer, MixtureImputer
from skmice._utils._storage import FORMAT_VERSION
from skmice.persistence import save_model
from tests.serving.test_records import TABLE, records_of

FOLDER = Path(__file__).parent


def write(path):
    """Store each imputer with some records and its answers to them."""
    small = TABLE[["x", "y", "count", "grade", "day"]]
    rules = {"formulas": {"y": "y ~ bs(x, df=4) + grade"}, "blocks": "scatter"}
    fitted = {
        "mixture": MixtureImputer(add_indicator=True).fit(TABLE[:40]),
        "chained": ChainedImputer(2, max_iter=2, random_state=0, **rules).fit(small),
        "areg": AregImputer(1, burnin=1, keep_imputations=False, random_state=0).fit(small),
    }
    records = records_of(TABLE[70:])
    entries = {name: [m, records, m.transform_records(records)] for name, m in fitted.items()}
    save_model(entries, path)


if __name__ == "__main__":
    write(FOLDER / f"format-{FORMAT_VERSION}.skops")
