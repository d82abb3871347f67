"""What the user's rules make one column depend on."""

from dataclasses import dataclass

import numpy as np

from skmice._engine._events import Events, note
from skmice._engine._plan import Constraints
from skmice._engine._row_checks import check_bounds, stale_cells, stale_message
from skmice._engine._rules import Rule, make_rule
from skmice._planning._constraints import link_through_passives, read_constraints
from skmice._planning._dataset import TrainingData
from skmice._planning._order import ancestors
from skmice._planning._passive import differing_rows


@dataclass(frozen=True)
class Dependencies:
    """Passive methods and constraints, by column. The dicts of rules have inputs first."""

    constraints: dict[int, Constraints]
    rules: dict[int, Rule]
    definitions: dict[int, Rule]  # the rules that the recorded values follow
    upstream: dict[int, set[int]]  # all that a passive column or a follow-up depends on

    def of(self, j: int) -> Constraints:
        return self.constraints.get(j) or Constraints()


def read_dependencies(dataset: TrainingData, filled: list[bool], events: Events) -> Dependencies:
    """Check the rules on sample rows, and order them."""
    constraints = read_constraints(dataset.settings, dataset.schema, filled, lambda: dataset.sample)
    check_bounds(constraints, dataset.columns, dataset.data.values)
    rules = {
        j: make_rule(source, j, dataset.sample, "The passive method")
        for j, source in dataset.choices.passive.items()
        if filled[j]
    }
    own = {j: constraints.get(j) or Constraints() for j in rules}
    reads = {j: set(rule.inputs) for j, rule in rules.items()}
    for j in rules:
        _refuse_model(dataset, j, own[j])
    for j, constraint in constraints.items():
        if constraint.applies:
            reads[j] = reads.get(j, set()) | set(constraint.applies.inputs)
    upstream = ancestors(reads, dataset.columns)
    rules = {j: rules[j] for j in upstream if j in rules}
    link_through_passives(constraints, rules)
    definitions = {j: r for j, r in rules.items() if _defines(dataset, j, r, own[j], events)}
    return Dependencies(constraints, rules, definitions, upstream)


def _refuse_model(dataset: TrainingData, j: int, constraint: Constraints) -> None:
    modelled = any(block.formula and j in block.members for block in dataset.blocks)
    if modelled or constraint.bounds:
        raise ValueError(
            f"Column {dataset.labels[j]!r} is passive, so it cannot also have "
            f"{'a formula' if modelled else 'bounds'}. Put that on its inputs."
        )


def _defines(
    dataset: TrainingData, j: int, rule: Rule, constraint: Constraints, events: Events
) -> bool:
    """Whether a passive column's recorded values follow its rule. Warn of those that do not."""
    if constraint.post is not None:
        return False
    values = dataset.training.values[: len(dataset.sample)]
    recorded = np.where(values[:, j] == constraint.elsewhere, np.nan, values[:, j])
    whole = np.isnan(values[:, rule.inputs]).sum(axis=1) == 0
    wrong, holds = differing_rows(rule, dataset.sample, dataset.columns[j], recorded, whole)
    if len(wrong):
        first = wrong[0] if dataset.rows is None else dataset.rows[wrong[0]]
        message = (
            f"Some recorded values differ from its passive method, first in row {first}, and "
            "are kept. Blank them to have them computed."
        )
        note(events, dataset.labels[j], "passive", message, loud=True)
    return holds


def without_stale(
    dataset: TrainingData, definitions: dict[int, Rule], filled: list[bool], events: Events
) -> TrainingData:
    """Return the data with a defined column to be computed wherever one of its inputs is drawn."""
    if not definitions:
        return dataset
    stale = stale_cells(definitions, dataset.marked & dataset.missing & filled, dataset.missing)
    for j, rows in stale.items():
        note(events, dataset.labels[j], "passive", stale_message(len(rows)), loud=True)
    dataset = dataset.changed(blank=stale, mark=stale)
    # Where an observed input is drawn again, the column follows without being learned anew.
    following = stale_cells(definitions, dataset.marked & filled, dataset.marked)
    return dataset.changed(blank={}, mark=following)
