"""``skmice describe``: from a file of completed tables to a journal's Table 1."""

import sys
from argparse import ArgumentParser, Namespace

from skmice._table import labels_of
from skmice._utils._checks import position_of
from skmice.cli._completed import add_completed, is_saved, read_completed
from skmice.cli._flags import repeated, whole
from skmice.cli._output import print_table, printable
from skmice.cli._results import add_output, as_csv, check_output, flat, write_results
from skmice.cli._survey import add_survey, design_of, in_design
from skmice.summaries import describe

SUMMARY = "describe the completed tables, by group, as a journal's Table 1"


def add_flags(parser: ArgumentParser) -> None:
    """Describe the command."""
    add_completed(parser)
    parser.add_argument("columns", nargs="*", metavar="column", help="to describe (default: all)")
    add = parser.add_argument_group("the table").add_argument
    add("--by", **repeated("COLUMN", "its levels form the groups; may be repeated"))
    add("--median", **repeated("COLUMN", "give its median and quartiles; may be repeated"))
    add("--digits", type=whole(0), metavar="N", help="decimals (default: to suit each column)")
    add_survey(parser)
    add_output(parser)


def run(args: Namespace) -> None:
    """Print or write the table."""
    check_output(args)
    imputations = read_completed(
        args, lambda x: not args.columns or x in args.columns + args.by or in_design(x, args)
    )
    labels = labels_of(imputations[0])
    names = [str(label) for label in labels]

    def named(given: list[str], flag: str) -> list:
        return [labels[position_of(name, names, flag)] for name in given]

    design = design_of(args, labels)
    table = describe(
        imputations,
        named(args.columns, "The command") or None,
        by=named(args.by, "--by"),
        median=named(args.median, "--median"),
        # A file that is not saved whole has had these read as categories already.
        categorical=named(args.categorical, "--categorical") if is_saved(args) else None,
        digits=args.digits,
        formatted=not args.csv,
        design=design,
    )
    notes = [f"The sample, over {len(imputations)} imputations"]
    notes.append("Imputed: the mean over the completed tables. Observed: the known values alone.")
    if design is not None:
        notes.append("Means, SDs, quartiles and percentages are weighted; counts are not.")
    if args.by:
        notes.append("SMD: the standardised difference; of more than two groups, the largest.")
    if args.csv:
        sys.stdout.write(as_csv(table))
    elif args.output:
        write_results(args, table, notes)
    else:
        print("\n".join(notes), end="\n\n")
        print_table(flat(table).rename(columns=printable))
