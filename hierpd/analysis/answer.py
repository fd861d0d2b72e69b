"""The answer at the top of `fit`'s output and of a report. It rests on the tests alone."""

from hierpd.analysis.pair_results import PairResults, Row, name_of
from hierpd.messages.display import percent
from hierpd.messages.notes import count, listing

_SPELT_OUT = 3
_CAUSES = {
    "a floor": "{y} cannot go below a floor, so effects that only add up are cut short near it.",
    "a ceiling": "{y} cannot go above a ceiling, so effects that only add up are cut short near it.",
    "a floor and a ceiling": "{y} has two limits, so effects that only add up are cut short near them.",
    "a log scale": "the effects on {y} multiply, and on a log scale they only add up. "
    "Fit its logarithm, or for counts add --task counts.",
}
_OTHER_CAUSE = "on another scale of {y}, the effects only add up."


def answer(tests: PairResults, target: str) -> list[str]:
    """A headline, and then the sentences that explain it."""
    if tests.why_untested:
        return [tests.why_untested]
    lines = _confirmed(tests.unexplained, target)
    for finding in tests.unexplained_joint:
        opening = "There is another interaction" if lines else "There is an interaction"
        pairs = listing(map(tests.shown_name, finding.names))
        lines.append(
            f"{opening}, in at least one of these pairs: {pairs} ({p_phrase(finding.p_value)}). "
            "They are too alike for the rows to tell which."
        )
    by_cause: dict[str, list[str]] = {}
    for row in tests.set_apart:
        by_cause.setdefault(row["explained_by"], []).append(name_of(row))
    for finding in (finding for finding in tests.joint if finding.explained_by):
        likeliest = tests.shown_name(finding.names[0])
        by_cause.setdefault(finding.explained_by, []).append(f"{likeliest} (or a pair like it)")
    if not lines:
        beyond = f", beyond what is explained by {' or '.join(by_cause)}" if by_cause else ""
        lines.append(f"No interaction is confirmed{beyond}.")
    for cause, names in by_cause.items():
        reason = _CAUSES.get(cause, _OTHER_CAUSE).format(y=target)
        lines.append(f"{listing(names)} {_is(len(names))} set apart, as explained by {cause}: {reason}")
    return [*lines, _method(tests), *tests.notes]


def p_text(p_value: float) -> str:
    """With a third digit where two would round it to 0.05."""
    if p_value < 1e-4:
        return "< 0.0001"
    return f"{p_value:.3g}" if f"{p_value:.2g}" == "0.05" else f"{p_value:.2g}"


def p_phrase(p_value: float) -> str:
    text = p_text(p_value)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def _confirmed(rows: list[Row], target: str) -> list[str]:
    if not rows:
        return []
    headline = f"{count(len(rows), 'interaction')} {_is(len(rows))} confirmed: {listing(map(name_of, rows))}."
    if len(rows) > _SPELT_OUT:
        return [headline, f"In each pair, the effect of one column on {target} depends on the other."]
    meanings = [
        f"The effect of {row['first']} on {target} depends on {row['second']} ({p_phrase(row['p_value'])})."
        for row in rows
    ]
    return [headline, " ".join(meanings)]


def _method(tests: PairResults) -> str:
    where = f"{count(tests.splits, 'random split')} of the rows" if tests.method == "splits" else "all rows"
    pairs = f"{count(tests.n_pairs, 'pair')} {'was' if tests.n_pairs == 1 else 'were'}"
    tested = f"{pairs if tests.n_pairs else 'Pairs were'} tested on {where}"
    if tests.leading:
        return (
            f"{tested}, with a chance of at most {percent(tests.alpha or 0)} that any false one is reported."
        )
    return f"{tested}, at α = {tests.alpha:g}. A small interaction may still be there: it needs more rows."


def _is(number: int) -> str:
    return "is" if number == 1 else "are"
