"""The interface between the engine and the methods, and the package's introspection."""

import inspect
import itertools

import pytest

import skmice
from skmice import ChainedImputer
from skmice._numerics import _noise_streams
from skmice._protocol._base import kernel_of, traits_of
from skmice.methods import PMM, Method
from tests.discovery import methods, name_of
from tests.tables import normal, with_gaps


def test_noise_streams_do_not_overlap():
    ranges = [value for value in vars(_noise_streams).values() if isinstance(value, range)]
    spans = sorted(sorted((own[0], own[-1])) for own in ranges)
    assert len(spans) >= 7
    assert all(first[1] < second[0] for first, second in itertools.pairwise(spans))


def test_a_method_that_checks_data_declares_it():
    checking = [m for m in methods() if type(m).check_data is not Method.check_data]
    silent = {name_of(m) for m in checking if not traits_of(m).checks_data}
    assert silent == {"PMM", "Areg"}  # their defaults leave nothing to check
    assert traits_of(PMM(exclude=[1])).checks_data


@pytest.mark.parametrize("kind", [ChainedImputer, PMM, skmice.Imputations])
def test_the_source_of_a_public_class_is_found(kind):
    assert inspect.getsource(kind).startswith(f"class {kind.__name__}(")


class Shifted(PMM):
    def draw(self, context):
        draws = super().draw(context)
        draws += 100
        return draws


def test_a_subclass_inherits_no_promise_and_may_change_its_copies():
    assert kernel_of(Shifted()) is None
    assert not traits_of(Shifted()).quick
    table = with_gaps(normal())
    label = table.columns[1]
    imputer = ChainedImputer(1, method=Shifted(), random_state=0)
    table = normal().assign(**{label: table[label]})
    assert imputer.fit(table).imputations_.imputed(label).min().item() > 90
