"""An ONNX file: loading it, fitting windows to its input, and running it in batches."""

from __future__ import annotations

import functools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epibench import InputError
from epibench.cost import Operations, count_graph
from epibench_detectors.onnx.counting import as_node

# The orders of axes, as they are tried: batch, channels, samples, and 1 for an axis of length one.
# Recurrent networks often take time first, and some exports have no batch at all.
_LAYOUTS = "bs bcs bsc b1cs bcs1 bc1s bsc1 b1sc sbc sb cs sc s".split()  # noqa: SIM905
# The sizes of the probes' signals. They cover volts, standard deviations and microvolts.
_AMPLITUDES = np.array([30, 1, 1e3, 3e-5, 100])
_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}


def _libraries() -> tuple[Any, Any]:
    # ONNX Runtime reports its use to its makers unless this is set before it is imported.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnx
        import onnxruntime
    except ImportError:
        raise InputError("onnx needs an extra: pip install 'epibench[onnx]'") from None
    return onnx, onnxruntime


def _session(model: str | bytes) -> Any:
    runtime = _libraries()[1]
    options = runtime.SessionOptions()
    # A run has its own workers. Errors are raised, so the log would only repeat them.
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    return runtime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())


def load(path: Path, channels: int, samples: int, output_name: str = "") -> Network:
    """Give the network in a file, for windows of this size. It is loaded once in a process."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; give the network as model=FILE.onnx")
    return _load(path, channels, samples, output_name, path.stat().st_mtime_ns)


@functools.lru_cache(maxsize=2)
def _load(path: Path, channels: int, samples: int, output_name: str, _changed_ns: int) -> Network:
    return Network(path, channels, samples, output_name)


class _Misfit(InputError):
    """The network cannot run on these windows."""


class Network:
    """A network with one input, which takes windows, and one output that is read.

    How it takes them is found by trying: what a file declares may be untrue of its graph.

    Attributes
    ----------
    gives_labels : bool
        Whether that output holds the number of a class, and no score.
    """

    def __init__(self, path: Path, channels: int, samples: int, output_name: str = "") -> None:
        self._path, self._sizes = path, {"c": channels, "s": samples, "1": 1}
        _libraries()
        try:
            self._session = _session(str(path))
        except Exception as error:  # ONNX Runtime's errors share no narrower class.
            raise InputError(f"{path}: not a network that can be run: {_reason(error)}") from None
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or inputs[0].type not in _TYPES:
            listed = ", ".join(f"{each.name} ({each.type})" for each in inputs)
            raise InputError(
                f"{path}: the network takes {listed}, but it is given one tensor of floats; "
                "export it with the signal as its only input"
            )
        self._input, self._output = inputs[0], self._chosen_output(output_name)
        self.gives_labels = self._output.type.startswith(("tensor(int", "tensor(bool"))
        # A batch size of 0 is free. Without a batch axis, the output is that of one window.
        self._layout, self._batch = "", 1
        self._batch_axis: int | None = None
        self._find_batching()

    def _chosen_output(self, name: str) -> Any:
        """Give the named output, or the first that holds scores, or else the first of labels."""
        outputs = self._session.get_outputs()
        usable = [o for o in outputs if name in ("", o.name) and o.type != "tensor(string)"]
        if not usable:
            listed = ", ".join(f"{each.name} ({each.type})" for each in outputs)
            raise InputError(
                f"{self._path}: the network has no output of numbers{name and f' called {name}'}; "
                f"it gives {listed}"
            )
        return min(usable, key=lambda o: (not re.search("float|double", o.type), "label" in o.name))

    def _find_batching(self) -> None:
        """Take the first layout in which batches work, or else the first that takes one window."""
        alone, faults = [], []
        for layout in filter(self._fits, _LAYOUTS):
            self._layout = layout
            declared = self._input.shape[layout.index("b")] if "b" in layout else 1
            self._batch = declared if isinstance(declared, int) and declared > 0 else 0
            try:
                if self._batch != 1 and self._takes_batches():
                    return
            except InputError as fault:
                faults.append(fault)
                if self._batch or not isinstance(fault, _Misfit):
                    continue
            try:
                self._run(self.probes()[:1])
            except _Misfit as fault:
                faults.append(fault)
                continue
            if self._batch == 1:
                return
            alone.append(self._layout)
        if not alone:
            raise faults[0] if faults else self._misfit()
        self._layout, self._batch = alone[0], 1

    def _fits(self, layout: str) -> bool:
        shape = self._input.shape
        if len(layout) != len(shape) or "c" not in layout and self._sizes["c"] > 1:
            return False
        sizes = zip(layout, shape, strict=True)
        return all(a == "b" or not isinstance(n, int) or n == self._sizes[a] for a, n in sizes)

    def _takes_batches(self) -> bool:
        """Find the output's axis along which each window gets scores that are its own."""
        size = self._batch or len(_AMPLITUDES)
        windows = self.probes().take(range(size), axis=0, mode="wrap")
        together = self._run(windows)
        apart = [self._run(np.repeat(w[None], size, axis=0)) for w in windows[: len(_AMPLITUDES)]]
        for axis in np.flatnonzero(np.equal(together.shape, size)).tolist():
            pairs = ((together.take(n, axis), own.take(n, axis)) for n, own in enumerate(apart))
            if all(np.allclose(a, b, 1e-4, 1e-6, equal_nan=True) for a, b in pairs):
                self._batch_axis = axis
                return True
        if self._batch or size not in together.shape and together.size % size == 0:
            raise InputError(
                f"{self._path}: for a batch of {size} windows the network gives an output of shape "
                f"{together.shape}, in which no window has scores of its own; export it with a "
                "batch size of 1, and give as many channels in montage as it was trained on"
            )
        return False

    def _misfit(self, reason: str = "") -> _Misfit:
        takes = ", ".join(str(size or "any") for size in self._input.shape)
        channels, samples = self._sizes["c"], self._sizes["s"]
        advice = f", and fix no batch size but 1 inside the graph ({reason})" if reason else ""
        return _Misfit(
            f"{self._path}: the network takes ({takes}), but montage, window_s and rate_hz give "
            f"batches of {channels} channel{'s' if channels > 1 else ''} by {samples} samples; "
            f"state those that it was trained on{advice}"
        )

    def probes(self) -> NDArray[np.float64]:
        """Give a few windows of noise, of very different sizes."""
        shape = (len(_AMPLITUDES), self._sizes["c"], self._sizes["s"])
        return np.random.default_rng(0).normal(size=shape) * _AMPLITUDES[:, None, None]

    def _feed(self, windows: NDArray[Any]) -> dict[str, NDArray[Any]]:
        sizes = self._sizes | {"b": len(windows)}
        turned = windows.transpose(np.argsort([self._layout.find(axis) for axis in "bcs"]))
        values = np.ascontiguousarray(turned, _TYPES[self._input.type])
        return {self._input.name: values.reshape([sizes[axis] for axis in self._layout])}

    def _run(self, windows: NDArray[Any]) -> NDArray[np.float64]:
        try:
            (scores,) = self._session.run([self._output.name], self._feed(windows))
        except Exception as error:
            raise self._misfit(_reason(error)) from None
        if isinstance(scores, list) and scores and isinstance(scores[0], dict):
            # scikit-learn's exporter gives a mapping from classes to probabilities for each row.
            scores = [[row[label] for label in sorted(row)] for row in scores]
        return np.asarray(scores, float)

    def __call__(self, windows: NDArray[Any]) -> NDArray[np.float64]:
        """Score windows of shape (windows, channels, samples).

        Each gets an array with the axes of the network's output, in which the batch has length 1.
        """
        if self._batch_axis is None:
            return np.stack([self._run(window[None]) for window in windows])
        # Never one window, from which a network may squeeze its batch axis away.
        size, parts = self._batch or max(2, len(windows)), []
        for first in range(0, len(windows), size):
            # The last window is given again, to fill the batch.
            scores = self._run(windows.take(range(first, first + size), axis=0, mode="clip"))
            parts += np.split(scores, size, self._batch_axis)
        return np.stack(parts[: len(windows)])

    @functools.cached_property
    def responses(self) -> list[NDArray[np.float64]]:
        """Its scores for the probes as they are, with a louder start, and with a louder end."""
        louder = np.ones((3, self._sizes["s"]))
        louder[1, : self._sizes["s"] // 2] = -4
        # The end adds the most, so that a score which only saturates cannot seem to ignore it.
        louder[2, -max(1, self._sizes["s"] // 8) :] = -16
        return [self(self.probes() * gain) for gain in louder]

    def files(self) -> list[Path]:
        """Give the file, and those in which it keeps its weights."""
        graph = _libraries()[0].load(self._path, load_external_data=False).graph
        entries = (entry for weights in graph.initializer for entry in weights.external_data)
        names = sorted({entry.value for entry in entries if entry.key == "location"})
        return [self._path, *(self._path.parent / name for name in names)]

    @functools.cached_property
    def operations(self) -> Operations:
        """What one window takes. Shapes are read from a run, since exports leave many open."""
        onnx = _libraries()[0]
        from onnx.inliner import inline_local_functions

        model = inline_local_functions(onnx.load(self._path))
        graph, batch = model.graph, self._batch or 2
        feed = self._feed(self.probes().take([0] * batch, axis=0))
        given = {output.name for output in graph.output}
        inner = (name for node in graph.node for name in node.output if name and name not in given)
        graph.output.extend(onnx.ValueInfoProto(name=name) for name in inner)
        values = _session(model.SerializeToString()).run(None, feed)
        tensors = feed | dict(zip((output.name for output in graph.output), values, strict=True))
        tensors |= {each.name: onnx.numpy_helper.to_array(each) for each in graph.initializer}
        shapes = {name: v.shape for name, v in tensors.items() if isinstance(v, np.ndarray)}
        opset = max((each.version for each in model.opset_import if not each.domain), default=0)
        try:
            nodes = [as_node(node, tensors, opset) for node in graph.node]
            return count_graph(nodes, shapes, self._input.name, batch)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
