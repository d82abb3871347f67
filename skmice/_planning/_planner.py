"""Last stage of planning: lay out the design matrix and turn visits into steps."""

from dataclasses import replace

import numpy as np

from skmice._design._formulas import Terms, derived_inputs, learn_terms
from skmice._design._layout import Layout, Task, learn_layout, make_task
from skmice._engine._events import Events, note
from skmice._engine._mixing import Watch, ladder, watch_of
from skmice._engine._plan import Constraints, Plan, Step
from skmice._engine._rules import Rule, make_rule
from skmice._numerics._pairwise import shared_counts
from skmice._numerics._sampling import spread_sample
from skmice._planning._assign import Assignment, Visit
from skmice._planning._constraints import check_bounds, link_through_passives, read_constraints
from skmice._planning._dataset import Survey
from skmice._planning._extra_steps import (
    by_stratum,
    codes_of,
    gates_of,
    joint_moves,
    without,
    yielding_to,
)
from skmice._planning._memory import check_memory
from skmice._planning._order import ancestors, arrange
from skmice._planning._passive import differing_rows, stale_cells, stale_message
from skmice._planning._relations import find_relations
from skmice._table import Encoded, encode_series, encode_value
from skmice._utils._types import Array
from skmice.methods import Method, Sample, Target

_START_VALUES = 1000


class Planner:
    """Builds a plan, and remembers what the set-up tables show."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.settings = survey, survey.settings
        self.events: Events = {}
        self.assignment = Assignment(survey, self.events)
        filled = self.assignment.filled
        self.constraints = read_constraints(
            self.settings, survey.schema, filled, lambda: survey.sample
        )
        check_bounds(self.constraints, survey.columns, survey.data.values)
        self.rules = {
            j: make_rule(source, j, survey.sample, "The passive method")
            for j, source in survey.choices.passive.items()
            if filled[j]
        }
        self._refuse_models_for_passives()
        self.upstream = ancestors(self._reads(), survey.columns)
        self.rules = {j: self.rules[j] for j in self.upstream if j in self.rules}
        link_through_passives(self.constraints, self.rules)
        self.definitions = {j: rule for j, rule in self.rules.items() if self._defines(j, rule)}
        self._recompute_stale()
        self.visits = self._with_internal_visits()
        self.layout = self._lay_out()
        self.terms = self._add_terms()
        self._add_indicators()
        self.plan = self._finish()

    def _refuse_models_for_passives(self) -> None:
        for j in self.rules:
            modelled = any(block.formula and j in block.members for block in self.survey.blocks)
            if modelled or getattr(self.constraints.get(j), "bounds", None):
                raise ValueError(
                    f"Column {self.survey.labels[j]!r} is passive, so it cannot also have "
                    f"{'a formula' if modelled else 'bounds'}. Put that on its inputs."
                )

    def _defines(self, j: int, rule: Rule) -> bool:
        """Whether a passive column's recorded values follow its rule. Warn of those that do not."""
        survey, constraint = self.survey, self.constraints.get(j, Constraints())
        if constraint.post is not None:
            return False
        values = survey.training.values[: len(survey.sample)]
        recorded = np.where(values[:, j] == constraint.elsewhere, np.nan, values[:, j])
        whole = np.isnan(values[:, rule.inputs]).sum(axis=1) == 0
        wrong, holds = differing_rows(rule, survey.sample, survey.columns[j], recorded, whole)
        if len(wrong):
            first = wrong[0] if survey.rows is None else survey.rows[wrong[0]]
            message = (
                f"Some recorded values differ from its passive method, first in row {first}, and "
                "are kept. Blank them to have them computed."
            )
            note(self.events, survey.labels[j], "passive", message, loud=True)
        return holds

    def _recompute_stale(self) -> None:
        survey, filled = self.survey, self.assignment.filled
        if not self.definitions:
            return
        lost = survey.marked & survey.missing & filled
        for j, rows in stale_cells(self.definitions, lost, survey.missing).items():
            survey.blank(j, rows)
            note(self.events, survey.labels[j], "passive", stale_message(len(rows)), loud=True)
        # Where an observed input is drawn again, the column follows without being learned anew.
        for j, rows in stale_cells(self.definitions, survey.marked & filled, survey.marked).items():
            survey.marked[rows, j] = True

    def _reads(self) -> dict[int, set[int]]:
        reads = {j: set(rule.inputs) for j, rule in self.rules.items()}
        for j, constraint in self.constraints.items():
            if constraint.applies:
                reads[j] = reads.get(j, set()) | set(constraint.applies.inputs)
        return reads

    def _coded(self, visit: Visit) -> tuple[Visit, Array, int | None]:
        if visit.method is None:
            return visit, np.zeros(len(self.survey.columns), dtype=np.int8), None
        feedback = {j for j, inputs in self.upstream.items() if inputs.intersection(visit.targets)}
        codes, cluster = self.assignment.codes(visit, feedback)
        # Follow-ups predict their parent only in the rows where they are answered.
        codes[[j for j in feedback if j not in self.rules]] = 0
        for j in (j for j in feedback if codes[j] and self.survey.cells[j]):
            message = (
                f"It is computed from {self.survey.labels[visit.targets[0]]!r} and predicts it "
                "too, so both stay near their start. Take it out of that column's predictors."
            )
            note(self.events, self.survey.labels[j], "passive", message, loud=True)
        return visit, codes, cluster

    def _with_internal_visits(self) -> list[tuple[Visit, Array, int | None]]:
        """Add visits for y and for unfilled columns that others read, so gaps never spread."""
        visits = [self._coded(visit) for visit in self.assignment.visits]
        columns, labels = self.survey.columns, self.survey.labels
        read = {j for inputs in self.upstream.values() for j in inputs}
        for formula in filter(None, (block.formula for block in self.assignment.order)):
            read.update(derived_inputs(formula, labels))
        visited = {j for visit, _, _ in visits for j in visit.targets} | self.survey.cluster_columns
        while visits:
            read.update(np.flatnonzero(np.any([codes for _, codes, _ in visits], axis=0)).tolist())
            lacking = sorted(j for j in read - visited if columns[j].modelled)
            if not lacking:
                break
            computed = [j for j in lacking if j in self.survey.constants]
            visited.update(lacking)
            lacking = [j for j in lacking if j not in computed]
            visits = [self._coded(self.assignment.internal(j)) for j in lacking] + visits
        return visits

    def _lay_out(self) -> Layout:
        survey = self.survey
        wanted = {
            j
            for visit, _, _ in self.visits
            if not isinstance(visit.method, Sample)
            for j in visit.targets
        }
        crowded = [
            j for j in self.assignment.crowded - wanted if not any(c[j] for _, c, _ in self.visits)
        ]
        uncoded = {*crowded, *survey.cluster_columns}
        values = survey.training.values
        check_memory(survey.columns, uncoded, len(values), sum(survey.cells), self.settings.m)
        return learn_layout(survey.columns, self._with_passive_values(values), uncoded)

    def _with_passive_values(self, values: Array) -> Array:
        """Give a wholly missing passive column some values, from which to take its scale."""
        for j, rule in self.rules.items():
            if np.isnan(values[:, j]).all():
                computed = encode_series(rule.on(self.survey.sample.copy()), self.survey.columns[j])
                values = values.copy(order="F")
                values[: len(computed), j] = np.where(np.isfinite(computed), computed, np.nan)
        return values

    def _add_terms(self) -> dict[object, Terms]:
        found: dict[object, Terms] = {}
        for block in self.assignment.order:
            if block.formula and block.formula.derived and block.name not in found:
                inputs = derived_inputs(block.formula, self.survey.labels)
                for j in inputs:
                    if j in block.members or not self.survey.columns[j].modelled:
                        raise ValueError(
                            f"The formula {block.formula.text!r} cannot use "
                            f"{self.survey.labels[j]!r} in a term: it is the target, "
                            "an identifier or empty. Remove the term."
                        )
                terms, values = learn_terms(block.formula, inputs, self.survey.started(inputs))
                found[block.name] = replace(terms, first=len(self.layout.kinds))
                self.layout = self.layout.with_terms(terms.names, values)
        return found

    def _add_indicators(self) -> None:
        for j, constraint in self.constraints.items():
            column = self.survey.columns[j]
            # An empty cell and a spare level are both coded as the mean, so each needs a flag.
            if constraint.applies and (np.isnan(constraint.elsewhere) or column.spare):
                constraint.indicator = len(self.layout.kinds)
                name = f"{column.label} does not apply"
                self.layout = self.layout.with_terms([name], np.array([[0.0], [1.0]]))

    def _step(self, visit: Visit, codes: Array, cluster: int | None) -> Step:
        j, terms = visit.targets[0], self.terms.get(visit.block.name)
        every = np.zeros(len(self.layout.kinds), dtype=np.int8)
        every[: len(codes)] = codes
        for k, constraint in self.constraints.items():
            if constraint.indicator is not None:
                every[constraint.indicator] = min(codes[k], 1)
        if terms is not None and visit.method is not None:
            every[terms.first : terms.first + len(terms.names)] = 1
        every[self._constant] = 0
        task = make_task(self.layout, visit.targets, every, cluster, self.settings.collinearity_tol)
        if visit.method is None:
            return self._computed_step(task)
        self._check_method(visit, cluster)
        if (
            len(visit.targets) == 1
            and self.layout.constant[j]
            and not getattr(self.constraints.get(j), "bounds", None)
        ):
            return Step(task, self.survey.choices.build("sample"), siblings=visit.siblings)
        return Step(task, visit.method, terms=terms, siblings=visit.siblings)

    def _computed_step(self, task: Task) -> Step:
        j = task.targets[0]
        if j in self.rules:
            return Step(task, rule=self.rules[j], defines=j in self.definitions)
        value = encode_value(self.survey.constants[j], self.survey.columns[j], "empty_fill")
        return Step(task, constant=value)

    def _check_method(self, visit: Visit, cluster: int | None) -> None:
        assert visit.method is not None
        for j in visit.targets:
            column = self.survey.columns[j]
            if visit.method.two_level and cluster is None:
                raise ValueError(
                    f"Method {visit.method.name!r} for column {column.label!r} needs clusters. "
                    "Set cluster, or mark the cluster column with -2 in predictor_matrix."
                )
            self._report_lost_clusters(visit.method, j, cluster)
            try:
                visit.method.check_settings(Target(column, self.layout, j))
            except ValueError as error:
                raise ValueError(
                    f"Method {visit.method.name!r} for column {column.label!r}: {error}"
                ) from error

    def _report_lost_clusters(self, method: Method, j: int, cluster: int | None) -> None:
        survey = self.survey
        wanted = j < len(survey.labels) and self.assignment.filled[j] and survey.cells[j]
        uses = cluster is not None and (method.two_level or method._takes_clusters)
        if survey.cluster_columns and wanted and not uses and not self.layout.constant[j]:
            name = survey.labels[min(survey.cluster_columns) if cluster is None else cluster]
            message = (
                f"Its method ignores the clusters in {name!r}, so its fills differ too little "
                "between them. Use a two-level method, such as '2l.pmm'."
            )
            note(self.events, survey.labels[j], method.name, message, loud=True)

    def _arranged(self, steps: list[Step]) -> list[Step]:
        """Add the steps for special rows, and put all in order."""
        survey, size = self.survey, len(self.survey.columns)
        self.reads = np.zeros((size, size), dtype=bool)
        for step in (step for step in steps if step.method is not None and not step.siblings):
            self.reads[step.task.targets] |= codes_of(step, self.layout)[:size] != 0
        used = np.flatnonzero(self.reads.any(axis=0) | self.reads.any(axis=1)).tolist()
        used = [j for j in used if j not in self.rules]
        self.relations = find_relations(self.layout, survey.training.values, used)
        known = set(range(len(survey.labels))) - set(survey.unknown)
        sets = [[j for j in members if j in known] for members in self.relations.sets]
        sets = [] if self.settings.one_pass else sets
        moves = joint_moves(sets, steps, self.layout, self.upstream, self.constraints)
        steps = [yielding_to(moves, step, self.constraints) for step in steps] if moves else steps
        arranged = arrange(steps, moves, self.upstream, self.constraints)
        return [part for step in arranged for part in self._by_stratum(step)]

    def _by_stratum(self, step: Step) -> list[Step]:
        survey, j = self.survey, step.task.targets[0]
        if step.method is None or not getattr(self.constraints.get(j), "follow_ups", None):
            return [step]

        def answers(rule: Rule) -> bytes:
            return bytes(rule.on(survey.sample.copy()).astype("boolean").to_numpy(bool, na_value=0))

        gates = gates_of(j, self.upstream, self.constraints, answers)
        visit = next(visit for visit, _, _ in self.visits if j in visit.targets)
        offered = self.assignment.codes(visit, set(self.rules))[0]
        offered[self._constant] = 0
        several = any(len(self.upstream[gate[0][0]] - set(self.rules)) > 1 for gate in gates)
        return by_stratum(step, gates, offered, survey.training.values, self.layout, several)

    def _watch(self) -> Watch:
        values = self.survey.training.values
        shared = shared_counts(~np.isnan(values))
        # A follow-up's blanks are mostly no gaps, and two of them may never apply together.
        for j in (j for j, constraint in self.constraints.items() if constraint.applies):
            shared[j] = shared[:, j] = np.maximum(np.minimum(shared.diagonal(), shared[j, j]), 1)
        found = self.relations
        n = len(values)
        units = min([n, *(len(self.survey.columns[j].levels) for j in self.survey.cluster_columns)])
        return watch_of(self.layout, shared, n, units, self.reads, found.correlation, found.slow)

    def _finish(self) -> Plan:
        survey = self.survey
        self._constant = np.flatnonzero(self.layout.constant[: len(survey.columns)])
        self._constant = self._constant[~np.isin(self._constant, list(self.rules))]
        steps = self._arranged([self._step(*visit) for visit in self.visits])
        self.watch = self._watch()
        self._settle_dtypes(steps)
        self._report()
        drawn = {j for step in steps if step.method for j in step.task.targets}
        limit = min(_START_VALUES, self.settings.max_stored_donors)
        return Plan(
            survey.schema,
            survey.outcomes,
            self.layout,
            steps,
            self._steps_without_y(steps),
            self.constraints,
            self.assignment.filled,
            {j: _start_values(survey.training, j, limit) for j in sorted(drawn)},
            ladder(self.watch)[0] if self.settings.automatic else self.settings.max_iter,
        )

    def _steps_without_y(self, steps: list[Step]) -> list[Step] | None:
        """Return the steps for new rows, if those must not read an outcome or its derivatives."""
        survey = self.survey
        outcomes = range(len(survey.labels), len(survey.columns))
        derived = [j for j, inputs in self.upstream.items() if inputs.intersection(survey.unknown)]
        hidden = [*outcomes, *survey.unknown, *(j for j in derived if j in self.rules)]
        if not hidden:
            return None
        return [without(s, hidden, self.layout) for s in steps if s.task.targets[0] not in outcomes]

    def _settle_dtypes(self, steps: list[Step]) -> None:
        for step in steps:
            for j in step.task.targets:
                column = self.survey.columns[j]
                free = step.rule is not None or (step.method is not None and step.method.continuous)
                free = free or getattr(self.constraints.get(j), "post", None) is not None
                shown = j < len(self.survey.labels) and self.assignment.filled[j]
                if free and shown and column.family == "integer" and column.kind == "numeric":
                    column.to_float = True
        for column in self.survey.schema.columns:
            if column.to_float:
                note(
                    self.events,
                    column.label,
                    "",
                    "Its fills need not be whole numbers, so it comes back as float.",
                )

    def _report(self) -> None:
        self.assignment.report_unfilled()
        if self.settings.one_pass:
            self.assignment.report_gaps_out_of_order()
        for j in self._constant:
            if self.survey.columns[j].modelled and j not in self.survey.cluster_columns:
                lone = np.count_nonzero(~np.isnan(self.survey.training.values[:, j])) == 1
                filled = (
                    j < len(self.survey.labels)
                    and self.assignment.filled[j]
                    and self.survey.cells[j] > 0
                )
                held = "one observed value" if lone else "the same value in every observed row"
                message = f"It has {held}, so it predicts nothing and its gaps get that value."
                loud = bool(lone and filled)
                note(self.events, self.survey.columns[j].label, "", message, loud=loud)


def _start_values(data: Encoded, j: int, limit: int) -> Array:
    column = data.values[:, j]
    return spread_sample(column[column == column], limit)
