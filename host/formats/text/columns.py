"""Which of a table's columns hold the time and the samples, by their labels."""

from host.formats.text.cells import NUMERIC, STAMP
from host.formats.text.labels import Label
from host.formats.text.layout import Layout
from host.formats.text.titles import stated_meaning, stated_unit

MOTIONS = ("acceleration", "velocity", "displacement")


def time_column(layout: Layout, labels: list[Label]) -> int | None:
    """Elapsed time that states its unit comes first, as a clock's stamps are often coarser."""
    numeric = [c for c in layout.columns_of(NUMERIC) if labels[c].meaning == "time"]
    with_unit = [column for column in numeric if labels[column].unit]
    found = next(iter(with_unit + layout.columns_of(STAMP) + numeric), None)
    for column, label in enumerate(labels):
        if found is None and label.meaning == "time" and (cell := layout.first_cell(column)):
            raise layout.source.error(f"'{cell[:40]}' is not a time", layout.first_line)
    return found


def sample_columns(
    layout: Layout, labels: list[Label], time: int | None, quantity: str
) -> tuple[list[int], list[str]]:
    """The columns that hold `quantity`, and notes on any that were passed over unexplained."""
    columns = [column for column in range(len(labels)) if column != time]
    named = [c for c in columns if labels[c].meaning == quantity]
    named = named or [c for c in columns if labels[c].meaning == "counts"]
    _refuse_other_quantities(layout, labels, time, quantity, bool(named))
    unexplained = [
        column
        for column in columns
        if not labels[column].meaning
        and (layout.shape[column] == NUMERIC or labels[column].is_directed)
    ]
    chosen = _choose(labels, named, unexplained)
    if not chosen:
        raise layout.source.error(f"has no column of {quantity}")
    left_out = [labels[c].text for c in named + unexplained if c not in chosen and labels[c].text]
    return chosen, [f"{layout.source}: the column '{text}' was left out" for text in left_out]


def _refuse_other_quantities(
    layout: Layout, labels: list[Label], time: int | None, quantity: str, is_named: bool
) -> None:
    held = [labels[column].meaning for column in layout.columns_of(NUMERIC)]
    title_unit = stated_unit(layout.titles)
    held.append(title_unit.quantity if title_unit else stated_meaning(layout.titles))
    if "spectra" in held[:-1] and (time is None or not is_named):
        other = "spectra"
    else:
        others = (each for each in held if each in (*MOTIONS, "spectra") and each != quantity)
        other = "" if is_named else next(others, "")
    if other:
        what = "a table of spectra" if other == "spectra" else other
        raise layout.source.error(f"holds {what}, not a record of {quantity}")


def _choose(labels: list[Label], named: list[int], unexplained: list[int]) -> list[int]:
    directed = [column for column in unexplained if labels[column].is_directed]
    # The directions beside a column of velocity may be its own.
    if len(named) < 3 and not (named and any(each.meaning in MOTIONS[1:] for each in labels)):
        chosen = sorted(named + directed)
    else:
        chosen = named
    if sum(labels[column].is_directed for column in chosen) > 1:
        chosen = [c for c in chosen if labels[c].is_directed or not labels[c].is_derived]
    plausible = [c for c in unexplained if not labels[c].has_strange_unit]
    is_sure = named or any(labels[c].direction.kind in ("azimuth", "up") for c in chosen)
    if len(chosen) < 2 and not is_sure:  # A lone "x" says too little to rule out the others.
        return plausible or unexplained
    # "NS, EW, Hoch": one stranger after the first of two is the third component.
    third = [c for c in plausible if c > chosen[0] and c not in chosen and not labels[c].is_derived]
    if len(chosen) == 2 and len(third) == 1 and not named:
        return sorted(chosen + third)
    return chosen
