"""Saying which model a row tested, so that a report can find the same one on another board."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from epibench.detection.class_hash import value_hash
from epibench.io.details import ModelIdentity
from epibench.runner.cache_keys import digest, file_digest
from epibench.runner.evaluate.analysis import Analysis, BoardResults
from epibench.runner.execute.schedule import Job
from epibench.runner.methods import Method


class Models(Analysis):
    """Describes the model of each row that tested the same one on all recordings."""

    def finish(self, done: Mapping[Job, Any], results: BoardResults) -> None:
        for method in self.methods:
            if identity := _identity(method):
                method.row.details["model"] = identity


def _identity(method: Method) -> ModelIdentity | None:
    plan, row, detector = method.plan, method.row, method.detector
    search = method.contender.search
    learns = method.trained or not method.why_untuned or search is not None
    learning = [fold for fold in plan.folds if fold.train and learns]
    if detector is None or learning and len(plan.folds) > 1:
        return None
    entry = Counter((e.channels, e.rate_hz) for e in plan.entries).most_common(1)[0][0]
    channels, rate_hz = plan.folds[0].channels or entry[0], plan.folds[0].rate_hz or entry[1]
    learned: object = None
    if method.contender.fitted is not None:
        learned = value_hash((detector.get_state(), detector.trained_on, detector.confidence_cut))
        if detector.trained_on:
            channels, rate_hz = detector.trained_on.channels, detector.trained_on.rate_hz
    elif learning:
        keep = search and search.keep is not None and (search.keep, plan.request.radio)
        learned = plan.training.describe(learning[0].train), bool(method.why_untuned), keep
    settings = {name: value_hash(value) for name, value in row.parameters.items()}
    files = [file_digest(path) for path in detector.external_files()]
    return {
        "recipe": digest(row.name, row.source_hash, files, settings, method.seeds, learned),
        "channels": list(channels),
        "rate_hz": rate_hz,
        "tuned_for": plan.goal.metric.name if learning and not method.why_untuned else "",
    }
