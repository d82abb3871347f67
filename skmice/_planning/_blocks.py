"""Group columns into blocks, and order the visits."""

from dataclasses import dataclass
from typing import Any

from skmice._design._formulas import Parsed, parse
from skmice._planning._settings import Settings, as_dict, positions_of
from skmice._utils._checks import check_choice, suggest
from skmice._utils._types import Label


@dataclass
class Block:
    """Columns that are visited together."""

    name: Label
    members: list[int]
    formula: Parsed | None = None


def make_blocks(settings: Settings, labels: list[Label]) -> list[Block]:
    """Resolve ``blocks`` and ``formulas``."""
    formulas = _parse_formulas(settings.formulas, labels)
    if settings.blocks is not None:
        return _attach(_given_blocks(settings.blocks, labels), formulas, labels)
    # With formulas alone, only their left sides and the columns given a method are imputed.
    alone = formulas and settings.predictor_matrix is None
    named = as_dict(settings.method) or {}
    covered = {j for block in formulas for j in block.members}
    rest = [
        j for j, label in enumerate(labels) if j not in covered and (not alone or label in named)
    ]
    return _distinct([*formulas, *(Block(labels[j], [j]) for j in rest)])


def _parse_formulas(formulas: Any, labels: list[Label]) -> list[Block]:
    if formulas is None:
        return []
    named = as_dict(formulas)
    if named is None:
        parsed = [
            parse(text, labels) for text in ([formulas] if isinstance(formulas, str) else formulas)
        ]
        names = _default_names([one.targets for one in parsed], labels, "F")
    else:
        names, parsed = list(named), [parse(_with_left(k, v), labels) for k, v in named.items()]
    for name, one in zip(names, parsed, strict=True):
        if name in labels and labels.index(name) not in one.targets:
            raise ValueError(f"formulas[{name!r}] is {one.text!r}, which imputes another column.")
    return [Block(name, one.targets, one) for name, one in zip(names, parsed, strict=True)]


def _with_left(name: Label, text: Any) -> Any:
    """Complete ``{"y": "x + z"}`` and ``{"y": "~ x + z"}``."""
    if not isinstance(text, str) or text.strip().find("~") > 0:
        return text
    if "`" in str(name) or "\\" in str(name):
        raise ValueError(f"A formula cannot name the column {name!r}; use predictor_matrix for it.")
    return f"`{name}` ~ {text.strip().removeprefix('~')}"


def _default_names(groups: list[list[int]], labels: list[Label], prefix: str) -> list[Label]:
    numbers = iter(range(1, len(groups) + 1))
    return [labels[g[0]] if len(g) == 1 else f"{prefix}{next(numbers)}" for g in groups]


def _given_blocks(blocks: Any, labels: list[Label]) -> list[Block]:
    if isinstance(blocks, str):
        check_choice("blocks", blocks, ("scatter", "collect", "void"))
        blocks = {"scatter": [[x] for x in labels], "collect": {"collect": labels}, "void": []}[
            blocks
        ]
    named = as_dict(blocks)
    groups = [
        positions_of(group, labels, "blocks")
        for group in (blocks if named is None else named.values())
    ]
    if not all(groups):
        raise ValueError("blocks holds a block without columns; remove it.")
    names = _default_names(groups, labels, "B") if named is None else list(named)
    return _distinct([Block(name, group) for name, group in zip(names, groups, strict=True)])


def _distinct(blocks: list[Block]) -> list[Block]:
    seen = set()
    for block in blocks:
        if block.name in seen:
            raise ValueError(
                f"Two blocks or formulas are named {block.name!r}; name them in a dict."
            )
        seen.add(block.name)
    return blocks


def _attach(blocks: list[Block], formulas: list[Block], labels: list[Label]) -> list[Block]:
    for formula in formulas:
        fitting = [b for b in blocks if set(b.members) == set(formula.members)]
        if not fitting:
            raise ValueError(
                f"formulas imputes {[labels[j] for j in formula.members]}, which is not one of "
                "the blocks. Make the left side of each formula list one block's columns."
            )
        next((b for b in fitting if b.name == formula.name), fitting[0]).formula = formula.formula
    return blocks


def order_visits(
    sequence: Any, blocks: list[Block], labels: list[Label], cells: list[int]
) -> list[Block]:
    """Resolve ``visit_sequence``. ``cells`` counts each column's cells to impute."""
    if not isinstance(sequence, str):
        if not hasattr(sequence, "__iter__"):
            raise ValueError(f"visit_sequence must be a keyword or a list; got {sequence!r}.")
        return [_find_block(name, blocks, labels) for name in sequence]
    check_choice("visit_sequence", sequence, ("roman", "arabic", "monotone", "revmonotone"))
    if sequence.endswith("monotone"):
        blocks = sorted(blocks, key=lambda block: sum(cells[j] for j in block.members))
    return blocks[::-1] if sequence in ("arabic", "revmonotone") else blocks


def _find_block(name: Label, blocks: list[Block], labels: list[Label]) -> Block:
    found = [b for b in blocks if b.name == name]
    found = found or [b for b in blocks if any(labels[j] == name for j in b.members)]
    if not found:
        hint = suggest(name, [block.name for block in blocks])
        raise ValueError(f"visit_sequence names {name!r}, which is not in any block. {hint}")
    return found[0]
