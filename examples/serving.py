"""Tune a pipeline, save it, and answer JSON records from the saved file in a new process.

python examples/serving.py                     # all of that
python examples/serving.py model.skops         # only the service: a record per line of input
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skmice import MixtureImputer
from skmice.datasets import load_penguins
from skmice.persistence import load_model, save_model

REQUESTS = """\
{"id": 1, "species": "Gentoo", "sex": "male", "flipper_length_mm": 221}
{"id": 2, "bill_length_mm": "36.5", "bill_depth_mm": "17.1", "sex": "", "island": null}
{"id": 3, "flipper_length_mm": "long"}
"""


def train(path):
    """Predict a penguin's mass."""
    penguins = load_penguins().dropna(subset="body_mass_g")
    X, y = penguins.drop(columns=["body_mass_g", "year"]), penguins.body_mass_g.astype(float)
    coding = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["species", "island", "sex"]),
        (StandardScaler(), ["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]),
    )
    search = GridSearchCV(
        make_pipeline(MixtureImputer(), coding, Ridge()),
        {"ridge__alpha": [0.1, 3, 100]},
        cv=KFold(3, shuffle=True, random_state=0),
    ).fit(X, y)
    print(f"Best: {search.best_params_}, R squared {search.best_score_:.2f}", flush=True)
    save_model(search.best_estimator_, path)


def serve(path):
    """Answer each line of JSON with the filled record and a prediction, or with an error."""
    pipeline = load_model(path)
    imputer, model = pipeline[0], pipeline[1:]
    for line in sys.stdin:
        try:
            record = imputer.transform_records(json.loads(line))
            row = pd.DataFrame([record], columns=imputer.get_feature_names_out())
            answer = {"mass_g": round(model.predict(row)[0]), "record": record}
        except (ValueError, TypeError) as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        serve(sys.argv[1])
    else:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "model.skops"
            train(file)
            subprocess.run([sys.executable, __file__, file], input=REQUESTS, text=True, check=True)
