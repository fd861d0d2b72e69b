"""The tables of the tests: pairs and effects, with unshrunk estimates and intervals."""

from hierpd.analysis.answer import p_text
from hierpd.analysis.effect_lookup import Effects
from hierpd.analysis.listing import Cells, Listing, comparison, first_of_each
from hierpd.analysis.pair_results import Row, name_of
from hierpd.analysis.saved_model import SavedModel
from hierpd.analysis.wording import Wording

_MOST_FINDINGS_SHOWN, _OTHER_PAIRS_SHOWN = 50, 5
_ROWS_FOR_A_COLUMN, _EFFECTS_SHOWN = 8, 20


class TestedListings:
    def __init__(self, saved: SavedModel) -> None:
        self.tests, self.wording, self.effects = saved.tests, Wording(saved), Effects(saved)
        self.covariates = {column.name for column in saved.model.features.columns if column.covariate}

    def confirmed(self) -> Listing:
        """On the terminal these open the table of all pairs."""
        rows = [self._pair(row) for row in self.tests.unexplained]
        return Listing(
            "confirmed", "Confirmed interactions", self._pair_caption(self.tests.unexplained), rows, []
        )

    def pairs(self) -> Listing:
        found = [row for row in self.tests.pairs if self.tests.status(row) != "not confirmed"]
        found.sort(key=lambda row: (not row["confirmed"], bool(row["explained_by"])))
        others = [row for row in self.tests.pairs if self.tests.status(row) == "not confirmed"]
        rows = [self._pair(row) | {"finding": self.tests.status(row)} for row in found + others]
        n_shown = min(len(found) + _OTHER_PAIRS_SHOWN, _MOST_FINDINGS_SHOWN)
        return Listing("pairs", "Tested pairs", self._pair_caption(found + others), rows, rows[:n_shown])

    def within(self) -> Listing:
        """The terminal spares long runs of levels, and slopes through a curve that turns."""
        pairs = [(row["first"], row["second"]) for row in self.tests.unexplained]
        rows: list[Cells] = []
        leading: list[Cells] = []
        for name, partner in (side for pair in pairs for side in (pair, pair[::-1])):
            own = [
                self._effect(row)
                for row in self.tests.effects
                if row["column"] == name and row["within"].startswith(f"{partner}=")
            ]
            rows += own
            fits = len(own) <= _ROWS_FOR_A_COLUMN and len(leading) + len(own) <= _EFFECTS_SHOWN
            if fits and name not in self.effects.turning:
                leading += own
        caption = (
            f"Each column's effect{self.wording.of_class} where its partner is held at a level or a value."
        )
        return Listing("within", "Effects within each pair", caption, rows, leading)

    def main_effects(self) -> Listing:
        own = [
            row for row in self.tests.effects if not row["within"] and row["column"] not in self.covariates
        ]
        clearest: dict[str, float] = {}
        for row in own:
            clarity = abs(row["estimate"]) / (row["high"] - row["low"] or 1)
            clearest[row["column"]] = max(clearest.get(row["column"], 0.0), clarity)
        rows = [self._effect(row) for row in sorted(own, key=lambda row: -clearest[row["column"]])]
        caption = (
            f"Each column's average effect{self.wording.of_class}, adjusted for the others and not shrunk. "
            "The clearest come first."
        )
        return _effect_listing(
            "main-effects", "Main effects", " ".join([caption, *self.tests.effect_notes]), rows
        )

    def covariate_effects(self) -> Listing:
        own = [row for row in self.tests.effects if not row["within"] and row["column"] in self.covariates]
        return _effect_listing("covariates", "Covariates", "Adjusted for.", list(map(self._effect, own)))

    def _pair(self, row: Row) -> Cells:
        wording, names = self.wording, (row["first"], row["second"])
        steps = [wording.step_words(name) for name in names if name in wording.spans]
        unit = wording.step(names[0]) * wording.step(names[1])
        numbers = (unit * row[key] for key in ("estimate", "low", "high"))
        return (
            {"interaction": name_of(row), "for": comparison(row["contrast"], *steps)}
            | wording.with_interval(wording.pair_heading, *numbers)
            | {"p": p_text(row["p_value"])}
        )

    def _pair_caption(self, rows: list[Row]) -> str:
        caption = f"{self.wording.pair_meaning} Not shrunk; p and intervals allow for all pairs."
        if any(self._has_many_contrasts(row) for row in rows):
            caption += " Of several levels or classes, p is for all, and the estimate for the clearest."
        if any(row["curved"] and self.tests.status(row) != "not confirmed" for row in rows):
            caption += " Of a curved pair, the estimate is only the straight part: see its figure."
        return caption

    def _has_many_contrasts(self, row: Row) -> bool:
        has_many_levels = any(
            self.effects.n_values(row[side]) > 2
            for side in ("first", "second")
            if row[side] not in self.wording.spans
        )
        return has_many_levels or bool(self.wording.of_outcome(0))

    def _effect(self, row: Row) -> Cells:
        wording, name = self.wording, row["column"]
        step = wording.step_words(name, is_named=False) if name in wording.spans else ""
        if name in self.effects.turning:
            step += ", on a line through its curve"
        cells: Cells = {"column": name, "for": comparison(step, row["contrast"].removeprefix(f"{name}="))}
        numbers = (wording.step(name) * row[key] for key in ("estimate", "low", "high"))
        within: Cells = {"within": self._place(row["within"])} if row["within"] else {}
        return cells | within | wording.with_interval(wording.effect_heading, *numbers)

    def _place(self, within: str) -> str:
        """NAME=VALUE, with a number as the file has it: a date, say."""
        name, _, value = within.rpartition("=")
        return f"{name}={self.wording.value(float(value), name)}" if name in self.wording.spans else within


def _effect_listing(name: str, title: str, caption: str, rows: list[Cells]) -> Listing:
    return Listing(name, title, caption, rows, first_of_each(rows, _ROWS_FOR_A_COLUMN, _EFFECTS_SHOWN))
