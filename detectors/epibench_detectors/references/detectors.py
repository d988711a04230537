"""The two references: filter, take logarithms, subtract the baseline, smooth, classify."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from epibench import (
    ClassifierDetector,
    Detector,
    Example,
    InputError,
    Recording,
    RunningBaseline,
    Windows,
)
from epibench.cost import FrontEnd, Operations
from epibench_detectors.front_end import Sampled
from epibench_detectors.libraries import require_xgboost
from epibench_detectors.recent_mean import RecentMean
from epibench_detectors.references.levels import (
    Band,
    least_rate_hz,
    level_operations,
    levels,
    reachable,
)


@dataclass(frozen=True)
class _Design:
    """The settings for one task, all chosen on simulated cohorts."""

    step_s: float
    bands: str
    baseline_s: float
    window_s: float
    # What a positive window weighs in training, against a negative one.
    weight: float
    # Whether the classifier also sees levels with no baseline taken off.
    absolute: bool
    channels: int | None = None
    relative: bool = True


_CLINICAL_BANDS = "1-4+4-8+8-13+13-30+30-70"
_DESIGNS = {
    "hfo": _Design(
        0.045, "80-140+140-250+250-500", RunningBaseline.span_s("hfo"), 0.045, 3.0, False
    ),
    "seizure": _Design(1.0, _CLINICAL_BANDS, RunningBaseline.span_s("seizure"), 3.0, 1.0, True),
    "forecast": _Design(
        2.0,
        f"{_CLINICAL_BANDS}+70-150+150-400",
        RunningBaseline.span_s("forecast"),
        10.0,
        10.0,
        False,
    ),
}
# The designs that try to beat the chips. Four channels are what the least power of the Hadamard
# chip pays for.
_LEAN: dict[str, dict[str, Any]] = {
    "hfo": {"bands": "100-250"},
    "seizure": {"bands": "3-20", "channels": 4},
    "forecast": {"channels": 4},
}
_LONGEST_WINDOW_STEPS = 1000


class _BandDetector(Sampled, ClassifierDetector):
    """Line length and band powers, each against its running baseline.

    Parameters
    ----------
    bands : str, optional
        In hertz, as in ``4-8+8-13``. By default, the task's.
    baseline_s : float, optional
        The time constant of the running baseline.
    window_s : float, optional
        How much signal the features are averaged over.
    channels : int, optional
        How many channels to keep, chosen in training. For ``hfo`` all are classified.
    lean : bool
        Use fewer bands and channels by default, for less power.
    running_baseline : bool, optional
        True gives the classifier only rises over the baseline, and False only levels. By default
        it gets the rises, and for seizures some levels too.
    """

    # The features are averaged over each of these multiples of the window.
    spans: ClassVar[tuple[int, ...]]
    # How many of the levels, line length first, are also given with no baseline taken off.
    absolute_levels: ClassVar[int | None]

    bands: str | None = None
    baseline_s: float | None = None
    channels: int | None = None
    lean: bool = False
    running_baseline: RunningBaseline.Own = None

    def configure(self) -> None:
        """Check the parameters, and fill in the task's settings."""
        super().configure()
        given = {key: getattr(self, key) for key in ("bands", "baseline_s", "window_s", "channels")}
        design = replace(_DESIGNS[self.task], **(_LEAN[self.task] if self.lean else {}))
        design = replace(design, **{k: v for k, v in given.items() if v is not None})
        if isinstance(self.running_baseline, bool):
            design = replace(design, absolute=False, relative=self.running_baseline)
        if design.baseline_s < design.step_s:
            raise InputError(f"{self.name}: baseline_s must be at least {design.step_s:g}")
        if design.window_s > (longest_s := _LONGEST_WINDOW_STEPS * design.step_s):
            raise InputError(f"{self.name}: window_s must be at most {longest_s:g}")
        if self.channels is not None and self.channels < 1:
            raise InputError(f"{self.name}: channels must be at least 1, not {self.channels}")
        self._design, self._bands_hz = design, self._read_bands(design.bands)
        self._steps = max(1, round(design.window_s / design.step_s))
        self._absolute = slice(self.absolute_levels if design.absolute else 0)
        self.min_rate_hz = max(least_rate_hz(self._bands_hz), 2 / design.step_s)
        self._set_front_end(FrontEnd())

    def _read_bands(self, text: str) -> list[Band]:
        try:
            pairs = (band.split("-") for band in text.replace(",", "+").split("+"))
            bands_hz = [(float(low), float(high)) for low, high in pairs]
        except ValueError:
            bands_hz = []
        if not bands_hz or not all(0 < low < high < np.inf for low, high in bands_hz):
            raise InputError(
                f"{self.name}: bands must be rising pairs of hertz, as in 4-8+8-13, not {text!r}"
            )
        return bands_hz

    def feature_key(self) -> Any:
        design = vars(replace(self._design, channels=None))
        return [design, self.spans, self.absolute_levels, vars(self._front_end)]

    def look_back_s(self) -> float:
        return self._steps * max(self.spans) * self._design.step_s

    def _means(self) -> list[RecentMean]:
        return [RecentMean(self._steps * span) for span in (1, *self.spans)]

    def extract(self, recording: Recording) -> Iterator[Windows]:
        """Give each level's rise over its baseline, averaged over each span."""
        step_s = self._design.step_s
        baseline = RunningBaseline(self._design.baseline_s / step_s)
        plain, *means = self._means()
        for block in levels(self._front_end.read(recording, self.seed), self._bands_hz, step_s):
            rises = baseline(block.values) if self._design.relative else block.values
            parts = [*(mean(rises) for mean in means), plain(block.values[:, :, self._absolute])]
            yield replace(block, values=np.concatenate(parts, axis=2).astype(np.float32))

    def feature_operations(self, samples: int, rate_hz: float) -> Operations:
        """Count the filters, the baselines and the means. Each sample is filtered only once."""
        bands = len(reachable(self._bands_hz, rate_hz))
        plain, *means = (mean.operations for mean in self._means())
        baseline = RunningBaseline.OPERATIONS if self._design.relative else Operations()
        each = sum(means, baseline).copies(bands + 1)
        absolute = plain.copies(len(range(bands + 1)[self._absolute]))
        return level_operations(bands, self._design.step_s * rate_hz) + each + absolute

    def fit(self, examples: Sequence[Example]) -> None:
        """Choose the channels, if only some are to be kept, and fit the classifier."""
        names = examples[0].recording.channels if examples else ()
        if self.task != "hfo" and (self._design.channels or len(names)) < len(names):
            kept = self._best_channels(examples, names)
            examples = [replace(e, recording=e.recording.pick(kept)) for e in examples]
        super().fit(examples)

    def caveats(self, family: str, marks: str) -> list[str]:
        """Say that whole-segment labels leave a running baseline nothing to compare with."""
        if family != "bonn":
            return super().caveats(family, marks)
        return [
            *super().caveats(family, marks),
            "These seizures fill their segments, so the running baseline is ictal too, and only "
            "the features without one can tell them.",
        ]

    def _best_channels(self, examples: Sequence[Example], names: Sequence[str]) -> list[str]:
        """Give those on which the classes lie furthest apart, in standard deviations."""
        training = self.training_set(examples)
        yes, no = (np.ma.masked_invalid(training.values[training.labels == n]) for n in (1, 0))
        apart = (yes.mean(axis=0) - no.mean(axis=0)) ** 2 / (yes.var(axis=0) + no.var(axis=0))
        ranked = sorted(zip(-apart.sum(axis=1).filled(-1), names, strict=True))
        return sorted(name for _, name in ranked[: self._design.channels])


class BandLogistic(_BandDetector):
    """A logistic regression on line length and a few band powers, against a running baseline."""

    name = "band-logistic"
    spans = (1,)
    absolute_levels = 1

    @property
    def classifier(self) -> Any:  # type: ignore[override]
        """Made when first needed, so that listing the detectors stays quick."""
        from sklearn.linear_model import LogisticRegression
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler

        weights = {0: 1.0, 1: _DESIGNS[self.task].weight}
        regression = LogisticRegression(class_weight=weights, max_iter=1000)
        # From scikit-learn 1.10, the penalty is given as alpha, which is 1 / C.
        regression.set_params(**{"alpha": 10.0} if hasattr(regression, "alpha") else {"C": 0.1})
        return make_pipeline(StandardScaler(), regression)


class BandBoosted(_BandDetector):
    """Boosted decision trees on the signal's line length and band powers, at three time scales."""

    name = "band-boosted"
    spans = (1, 2, 4)
    absolute_levels = None

    def configure(self) -> None:
        """Check the parameters, and that XGBoost loads."""
        require_xgboost(self.name)
        super().configure()

    @property
    def classifier(self) -> Any:  # type: ignore[override]
        """Made when first needed, so that listing the detectors stays quick."""
        from xgboost import XGBClassifier

        return XGBClassifier(
            n_estimators=60,
            max_depth=3,
            learning_rate=0.15,
            colsample_bynode=0.25,
            max_bin=64,
            scale_pos_weight=_DESIGNS[self.task].weight,
            random_state=0,
            n_jobs=1,
        )

    def get_state(self) -> dict[str, Any]:
        """Store the trees in XGBoost's own format, the only one that its later releases read."""
        state = Detector.get_state(self)
        if "model_" in state:
            state["model_"] = bytes(self.model_.get_booster().save_raw("ubj"))
        return state

    def set_state(self, state: Mapping[str, Any]) -> None:
        """Take back what :meth:`get_state` gave."""
        from xgboost.core import XGBoostError

        Detector.set_state(self, state)
        if "model_" in state:
            self.model_ = self.classifier
            try:
                self.model_.load_model(bytearray(state["model_"]))
            except (XGBoostError, TypeError):
                raise InputError(
                    f"{self.name}: the stored trees cannot be read; train it again"
                ) from None
