"""Impute the penguins, pool a regression over the completed tables, and write a report.

Usage: python examples/demo.py [report.html]
"""

import sys
from pathlib import Path

import statsmodels.formula.api as smf

from skmice import ChainedImputer, plot, pool
from skmice.datasets import load_penguins

FORMULA = "body_mass_g ~ flipper_length_mm + sex + species"


def main(path: Path) -> None:
    penguins = load_penguins()
    gaps = penguins.isna().sum()
    print(f"Gaps among {len(penguins)} penguins:\n{gaps[gaps > 0].to_string()}\n")

    imputer = ChainedImputer(m=10, method="auto", max_iter="auto", random_state=0).fit(penguins)
    found = imputer.summary().query("missing > 0")
    print(f"After {imputer.n_iter_} sweeps:\n{found[['missing', 'method', 'mixed']]}\n")
    print(f"The model of sex: {found.loc['sex', 'chosen']}\n")
    fits = [smf.ols(FORMULA, table).fit() for table in imputer.imputations_]
    print(f"{FORMULA}\n{pool(fits)}\n")

    plot.report(imputer, path, title="Palmer penguins")
    print(f"Wrote {path}; open it in a browser.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo-report.html"))
