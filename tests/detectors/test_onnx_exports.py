"""ONNX as exporters write it: the shapes of inputs and outputs, and the count of each node."""

import numpy as np
import onnx
import pytest

import epibench
from epibench import EpibenchWarning, InputError, Recording
from epibench_detectors.onnx import Onnx, network

pytestmark = pytest.mark.filterwarnings("error:.*is read as")
# Gives z, of shape (batch, 1, 4): how far each quarter of the window is louder than 50.
QUARTERS = """
    a = Abs(x)
    m = ReduceMean<axes = [1]>(a)
    q = AveragePool<kernel_shape = [50], strides = [50]>(m)
    level = Constant<value_float = 50.0>()
    z = Sub(q, level)
"""
# Gives z, of shape (batch, 2): the logits of "quiet" and "loud", by the window's second half.
CLASSES = """
    a = Abs(x)
    m = ReduceMean<axes = [1]>(a)
    q = AveragePool<kernel_shape = [100], strides = [100]>(m)
    f = Flatten(q)
    w = Constant<value = float[2, 2] {0.001, -0.001, -1, 1}>()
    b = Constant<value = float[2] {50, -50}>()
    z = Gemm(f, w, b)
"""


def save(tmp_path, body, takes="n, 2, 200", gives="float[] y", opset=17):
    head = f'<ir_version: 10, opset_import: ["": {opset}, "ai.onnx.ml": 1]>'
    model = onnx.parser.parse_model(f"{head} net (float[{takes}] x) => ({gives}) {{ {body} }}")
    onnx.save(model, tmp_path / "net.onnx")
    return tmp_path / "net.onnx"


def found(path, **options):
    """Give the events in a minute that is loud from 20 to 30 s."""
    signal = np.random.default_rng(0).normal(0, 2, (2, 6000))
    signal[:, 2000:3000] *= 200
    detector = Onnx(model=str(path), rate_hz=100, window_s=2, montage="C3,Cz", **options)
    events = detector.detect(Recording.from_array(signal, 100, ("C3", "Cz")))
    return list(zip(events.onset_s, events.end_s, strict=True))


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("onnx_classes_by_time", "montage=C3,Cz"),
        ("onnx_time_axis_first", "montage=C3,Cz"),
        ("onnx_label_comes_first", "positive=0"),
        ("onnx_batch_of_one_inside", "montage=C3,Cz"),
    ],
)
def test_each_case_gives_its_seizure(shared, case, options):
    folder = shared / "cases" / case
    spec = f"onnx:model={folder / 'net.onnx'},rate_hz=128,window_s=2,{options}"
    events = epibench.detect(folder / "a.edf", spec)
    assert (events.onset.item(), events.duration.item()) == pytest.approx((120, 30), abs=1)


BOTH = "n = Neg(z) both = Concat<axis = 1>(n, z)"
TWICE = "both = Concat<axis = 1>(z, z) y = Sigmoid(both)"


@pytest.mark.parametrize(
    ("ending", "options"),
    [
        ("y = Sigmoid(z)", {}),
        ("f = Flatten(z) y = Sigmoid(f)", {}),
        ("y = Flatten(z)", {"output": "logit"}),
        (f"{BOTH} y = Softmax<axis = 1>(both)", {}),
        (f"{BOTH} y = LogSoftmax<axis = 1>(both)", {"output": "logit"}),
        (f"{BOTH} y = Transpose<perm = [0, 2, 1]>(both)", {"output": "logit"}),
        (f"{BOTH} p = Softmax<axis = 1>(both) y = Transpose<perm = [2, 0, 1]>(p)", {}),
        (TWICE, {"time_axis": -1}),
    ],
)
def test_scores_that_follow_time_are_read_at_the_last_step(tmp_path, ending, options):
    assert found(save(tmp_path, QUARTERS + ending), **options) == [(20, 30)]


def test_axes_that_cannot_be_told_apart_are_never_guessed_silently(tmp_path):
    with pytest.raises(InputError, match=r"net.onnx: .*shape \(1, 2, 4\).*time_axis"):
        found(save(tmp_path, QUARTERS + TWICE))
    with pytest.raises(InputError, match=r"shape \(1, 1, 4\), which has no axis 3"):
        found(save(tmp_path, f"{QUARTERS} y = Sigmoid(z)"), time_axis=3)
    # As in a network that reads both ways, every score depends on the whole window.
    whole = "r = ReduceMean<axes = [2]>(z) k = Constant<value_float = 0.001>() s = Mul(r, k)"
    path = save(tmp_path, f"{QUARTERS} {whole} y = Add(z, s)")
    with pytest.warns(EpibenchWarning, match=r"shape \(1, 1, 4\) is read as 4 classes"):
        found(path, output="logit")
    assert found(path, output="logit", time_axis=2) == [(20, 30)]


LABEL = "label = ArgMax<axis = 1, keepdims = 0>(z) p = Softmax(z)"


@pytest.mark.parametrize(
    ("ending", "gives"),
    [
        (LABEL, "int64[n] label, float[n, 2] p"),
        (LABEL, "int64[n] label"),
        (
            f"{LABEL} y = ai.onnx.ml.ZipMap<classlabels_int64s = [0, 1]>(p)",
            "int64[n] label, seq(map(int64, float)) y",
        ),
    ],
)
def test_the_positive_class_is_read_whatever_comes_first(tmp_path, ending, gives):
    path = save(tmp_path, CLASSES + ending, gives=gives)
    assert found(path) == [(20, 30)]
    assert found(path, positive=0) == [(1, 20), (30, 60)]
    assert network.load(path, 2, 200).operations.multiply_adds == 4 + 2


def test_an_output_can_be_chosen_by_name(tmp_path):
    path = save(tmp_path, CLASSES + LABEL, gives="float[n, 2] f, float[n, 2] p")
    assert found(path, output_name="p") == [(20, 30)]
    with pytest.raises(InputError, match="no output of numbers called q; it gives f .*, p"):
        found(path, output_name="q")


def loudness(first, axes):
    mean = f"a = Abs(r) m = ReduceMean<axes = {axes}, keepdims = 0>(a)"
    return f"{first} {mean} level = Constant<value_float = 50.0>() z = Sub(m, level) y = Sigmoid(z)"


def reshaped(sizes):
    return loudness(f"s = Constant<value_ints = {sizes}>() r = Reshape(x, s)", [1])


@pytest.mark.parametrize(
    ("takes", "body"),
    [
        ("n, 2, 200", reshaped([1, 400])),
        ("n, 2, 200", reshaped([1, -1])),
        ("200, n, 2", loudness("r = Identity(x)", [0, 2])),
        ("t, n, 2", loudness("r = Identity(x)", [0, 2])),
        ("200, 1, 2", loudness("r = Identity(x)", [0, 2])),
        ("2, 200", loudness("r = Identity(x)", [0, 1])),
        # Each window is given the loudest signal of its batch, which would be a look ahead.
        ("n, 2, 200", loudness("b = ReduceMax<axes = [0]>(x) r = Max(x, b)", [1, 2])),
    ],
)
def test_each_window_is_scored_alone_wherever_the_batch_lies(tmp_path, takes, body):
    assert found(save(tmp_path, body, takes)) == [(20, 31)]


@pytest.mark.parametrize(
    ("takes", "body", "message"),
    [
        ("n, 2, 200", reshaped([8, 400]), "fix no batch size but 1"),
        ("8, 2, 200", loudness("b = ReduceMax<axes = [0]>(x) r = Max(x, b)", [1, 2]), "size of 1"),
        ("n, c, 200", reshaped([-1, 200]), r"batch of 5 windows .* shape \(10,\)"),
    ],
)
def test_a_batch_that_cannot_be_served_is_blamed(tmp_path, takes, body, message):
    with pytest.raises(InputError, match=f"net.onnx: .*{message}"):
        found(save(tmp_path, body, takes))


def constant(name, *shape):
    sizes = f"{name}_shape = Constant<value_ints = {list(shape)}>()"
    return f"{sizes} {name} = ConstantOfShape<value = float[1] {{1}}>({name}_shape) "


def whole(name, *values):
    """Give a constant of one whole number, or of several."""
    value = f"value_ints = {list(values)}" if len(values) > 1 else f"value_int = {values[0]}"
    return f"{name} = Constant<{value}>() "


# The input is 2 channels by 64 samples. Each count is of multiplications, additions and functions.
@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("e = Constant<value_float = 2.0>() y = Pow(x, e)", (128, 0, 0)),
        ("e = Constant<value_float = 0.5>() y = Pow(x, e)", (0, 0, 128)),
        ("y = Sum(x, x, x, x, x)", (0, 4 * 128, 0)),
        ("y = Max(x, x, x)", (0, 2 * 128, 0)),
        ("y = Mean(x, x, x)", (128, 2 * 128, 0)),
        ('y = Einsum<equation = "bct,bdt->bcd">(x, x)', (2 * 2 * 64, 0, 0)),
        ('y = Einsum<equation = "bct->btc">(x)', (0, 0, 0)),
        ('y = Einsum<equation = "bct->bc">(x)', (0, 128, 0)),
        (
            constant("v", 64, 5)
            + constant("w", 5, 3)
            + 'y = Einsum<equation = "...t,tk,kj">(x,v,w)',
            (2 * 64 * 5 + 2 * 5 * 3, 0, 0),
        ),
        # Two tokens, and four heads of 16: two products, the scaling, and a softmax of 16 scores.
        (
            "y = Attention<q_num_heads = 4, kv_num_heads = 4>(x, x, x)",
            (2 * 4 * 2 * 2 * 16 + 128 + 16, 16, 16),
        ),
        (constant("w", 64) + "y = RMSNormalization(x, w)", (2 * 128, 0, 0)),
        ("y = LpNormalization(x)", (2 * 128, 0, 0)),
        # Two real transforms of 64 points take 2 * 96 butterflies.
        (whole("s", 0, 2, 64, 1) + "r = Reshape(x, s) y = DFT(r)", (4 * 192, 2 * 192, 0)),
        # Seven frames of 32 points, each tapered, take 7 * 40.
        (
            whole("s", 0, 128, 1) + whole("h", 16) + constant("w", 32) + "r = Reshape(x, s) "
            "y = STFT(r, h, w)",
            (4 * 280 + 7 * 32, 2 * 280, 0),
        ),
    ],
)
def test_a_node_is_counted_as_by_hand(tmp_path, body, expected):
    opset = 23 if "Attention" in body or "RMSNormalization" in body else 20
    if opset == 23:
        pytest.importorskip("onnxruntime", minversion="1.23")
    count = network.load(save(tmp_path, body, "n, 2, 64", opset=opset), 2, 64).operations
    assert (count.multiply_adds, count.additions, count.functions) == expected


def test_a_table_takes_memory(tmp_path):
    index = "s = Sign(x) i = Cast<to = 7>(s) "
    path = save(tmp_path, index + constant("table", 4096, 3) + "y = Gather(table, i)", "n, 2, 64")
    assert network.load(path, 2, 64).operations.stored_values == 4096 * 3 + 2 * 128


@pytest.mark.filterwarnings("ignore:.*trained elsewhere")
def test_an_entry_can_be_given_a_name(tmp_path, toy, without_site, without_audits):
    path = save(tmp_path, loudness("r = Identity(x)", [1]), "n, 200")
    spec = f"onnx:model={path},rate_hz=100,window_s=2,name="
    options = {"task": "seizure", "out": tmp_path / "out", "jobs": 1, "tune": False}
    results = epibench.run(
        toy(subjects=1), [f"{spec}Loud net", f"{spec}deaf,scale=0.01"], **options
    )
    scores = results.scores.query("subject == 'all' and metric == 'event_sensitivity'")
    assert dict(zip(scores.detector, scores.value, strict=True)) == {"Loud net": 1, "deaf": 0}
    with pytest.raises(InputError, match="a name that no installed detector has"):
        epibench.run(toy(), f"{spec}snn", **options)
