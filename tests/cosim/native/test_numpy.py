"""Models that use numpy. Each expected value is what numpy itself gives, in Python."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest

from cosim import CosimWarning, Flow, Input, Level, Model, Parameter, RunError, Scenario, State
from tests.support.exporting import exported, hosting

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # numpy's, for inf and nan


class Pair(NamedTuple):
    low: float
    high: float


TIE, ZERO, YES = np.float64(0.15), np.float64(0.0), np.True_
PAIR, SMALL, GRID = (
    Pair(0.15, np.float64(0.35)),
    np.int8(100),
    np.array([[0.0, 1.0], [2.0, 0.35], [3.0, 9.0]]),
)
POINTS = [0, 0.5, 3]


def both(first, second=TIE):
    return first, second


def quotient(top, bottom):
    return top / bottom


class Base(Model):
    value: float = Level(0.0)
    spare: float = State(0.15)
    cells: list[float] = State(0.15, size=2)

    def setup(self, run):
        self.table, self.plain = np.array([0.15, 0.35, 0.0]), (0.15, 0.35, 0.0)
        self.whole, self.bytes, self.flags = np.arange(3), np.full(3, 100, np.int8), np.ones(3, bool)
        self.tie, self.yes, self.count = TIE, YES, np.uint8(200)


def defined(source):
    names = dict(globals())
    exec(source, names)
    return names["It"]


def model_of(body):
    return defined("class It(Base):\n def step(self, t, dt):\n  " + body.replace("\n", "\n  "))()


def frame_of(model, engine, steps=3):
    plant = Scenario(duration=steps, step="1s")
    plant.add("it", model)
    return plant.run(engine).frame


def values(model, engine, steps=3):
    return frame_of(model, engine, steps)["it.value"].tolist()


def recording(expressions, prelude="", declarations=""):
    """One model for many expressions, which saves compiling. Each has an output, and one for inf and nan."""
    lines = ["class It(Base):", f" {declarations}"]
    lines += [f" y{n}: float = Flow(); odd{n}: float = Flow()" for n in range(len(expressions))]
    lines += [" def step(self, t, dt):", *(f"  {line}" for line in prelude.splitlines())]
    lines += [f"  self.y{n}, self.odd{n} = coded(1.0 * ({text}))" for n, text in enumerate(expressions)]
    return defined("\n".join(lines))


def coded(y):
    return (y, 0.0) if math.isfinite(y) else (0.0, 2.0 if y != y else math.copysign(1.0, y))


def assert_agree(model, expressions, steps, ulps=0):
    expected, found = (frame_of(model, engine, steps) for engine in ("mosaik", "compiled"))
    for (number, text), part in itertools.product(enumerate(expressions), ("y", "odd")):
        name = f"it.{part}{number}"
        np.testing.assert_allclose(found[name], expected[name], rtol=ulps * 2.0**-52, atol=0, err_msg=text)


def test_each_number_follows_its_owners_rules_wherever_it_came_from():
    sources = [
        *("self.table[i]", "self.plain[i]", "self.tie", "self.spare", "TIE", "float(TIE)", "GRID[1, 1]"),
        *("PAIR.low", "PAIR.high", "Pair(TIE, 0.35).low", "Pair(TIE, 0.35)[1]"),
        *("plain", "default", "kept", "looped", "abs(TIE)", "max(TIE, ZERO)", "0.15 * self.whole[1]"),
        *(
            "np.float64(0.15)",
            "np.abs(0.15)",
            "math.fabs(TIE)",
            "self.table.sum() - 0.35",
            "0.05 * self.table.size",
        ),
    ]
    expressions = [f"round({source}, 1)" for source in sources]
    expressions += ["YES + 1", "int(YES) + int(self.yes)", "YES * self.flags[0]", "YES & (t > 0)", "not YES"]
    expressions += [
        "(t > 0) + (t > 1)",
        "sum((YES, YES))",
        "self.bytes[0] * 2.0",
        "int(SMALL) * int(self.count)",
    ]
    prelude = "i = int(t)\nplain, default = both(0.15)\nself.value = TIE\nkept = self.value\n"
    prelude += "for _, looped in enumerate(GRID[1]): pass"
    assert_agree(recording(expressions, prelude)(), expressions, steps=3)


def numbers(seed, count=400):
    """Plain and awkward numbers: halves, ties of rounding, zeros, and some near the ends of the range."""
    random = np.random.default_rng(seed)
    pools = [
        random.normal(0, 1, count),
        random.normal(0, 300, count),
        random.integers(-4, 5, count) / 2,
        (10 * random.integers(-99, 99, count) + 5) / 100,
        random.choice([0.0, 1e-300, -1e300, 1e300], count),
    ]
    return tuple(np.choose(random.integers(len(pools), size=count), pools))


def agree_on_random_numbers(expressions, ulps=0):
    prelude = (
        "a, b, c = self.first[int(t)], self.second[int(t)], self.third[int(t)]\n"
        "x = np.float64(a) * 1e10 * 1e-10 if t % 7 else np.float64(a) * 1e10 * 0.0\n"  # inf and nan too
        "m, n = int(a % 41) - 20, int(b % 7) - 3"
    )
    names = ("first", "second", "third")
    declarations = "; ".join(f"{name}: tuple[float, ...] = Parameter(())" for name in names)
    model = recording(expressions, prelude, declarations)(
        **dict(zip(names, map(numbers, range(3)), strict=True))
    )
    assert_agree(model, expressions, 400, ulps)


def test_operators_on_numpys_numbers_give_numpys_results_bit_for_bit():
    expressions = [f"{left} {sign} {right}" for sign in ("/", "//", "%") for left, right in ("xb", "bx")]
    expressions += [f"m {sign} np.int64(n)" for sign in ("/", "//", "%")]
    expressions += ["x ** b", "pow(b, x)", "divmod(x, b)[0]", "divmod(x, b)[1]", "quotient(b, x)"]
    agree_on_random_numbers([*expressions, "round(np.float64(a), n)", "round(np.int64(5 * m), n)"])


def test_exact_functions_give_numpys_results_bit_for_bit():
    unary = "abs fabs sign sqrt square floor ceil trunc rint round isnan isinf isfinite deg2rad degrees"
    binary = "minimum maximum fmin fmax copysign heaviside divide floor_divide mod fmod isclose logical_and"
    expressions = [f"np.{name}(x)" for name in unary.split()] + [
        f"np.{name}(x, b)" for name in binary.split()
    ]
    expressions += [f"np.{name}(m, n)" for name in ("minimum", "floor_divide", "mod", "fmod")]
    expressions += ["np.clip(x, b, c)", "np.clip(b, x, 1)", "np.clip(m, -3, 2)", "np.clip(x, None, c)"]
    expressions += ["np.clip(x, a_min=0, a_max=None)", "np.where(x > b, c, 1)", "np.round(a, n)"]
    expressions += ["np.round(5 * m, n)", "np.power(m, abs(n))", "np.isclose(x, b, rtol=0.5)"]
    agree_on_random_numbers([*expressions, "np.polyval([2, b, 0.5], x)", "np.polyval(self.table, a)"])


def test_other_functions_differ_from_numpy_in_the_last_digit_at_most():
    """On some processors numpy has routines of its own, which it states to be within 4 ulp. libm is within 2."""
    unary = "exp exp2 expm1 log log2 log10 log1p cbrt sin cos tan sinh cosh tanh arcsin arccos arctan arcsinh"
    expressions = [f"np.{name}(x)" for name in (*unary.split(), "arccosh", "arctanh")]
    expressions += [f"np.{name}(a, b)" for name in ("power", "hypot", "arctan2")]
    agree_on_random_numbers(expressions, ulps=6)


def test_interp_gives_numpys_results_bit_for_bit_on_any_kind_of_table():
    tables = [
        "[0, 0.5, 3], [1, b, 2.5]",
        "np.array([-1, 0, 0, 2]), np.array([4, 3, 2, 1])",
        "POINTS, self.table, left=b, right=-1",
        "xp=self.whole, fp=self.plain",
        "GRID[:, 0], GRID[:, 1]",
        "(0.5,), (b,), 2.0",
        "(-1, 0, 1), (math.inf, math.inf, c)",
        "self.first, self.second",  # not in order
        f"{sorted(map(float, numbers(3, 30)))}, {list(map(float, numbers(4, 30)))}",
    ]
    agree_on_random_numbers([f"np.interp(x, {table})" for table in tables])


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("self.value = 1000.0 * ((t > self.table[0]) + (t > self.table[1]))", r"True \+ True is True"),
        ("self.spare = np.isfinite(t)\nself.value = self.spare + (t > 0)", r"True \+ True is True"),
        ("self.value = self.yes is True", "numpy's True"),
        ("self.value = self.bytes[0] + SMALL", "int8"),
        ("self.value = self.count * 2", "uint8"),
        ("self.value = np.sqrt(t > 0) / 3", "float16|float32"),
        ("self.value = round(min(TIE, t), 1)", "round differently"),
        ("cells = self.cells\nself.value = round(self.cells[0], 1)\ncells[0] = TIE", "round differently"),
        ("x = y = np.where(t, 1.0, 2.0)\nx += 1\nself.value = y", "in place"),
        ("self.value = np.max([t, 1.0])", "line 3: max of numpy"),
        ("self.value = np.maximum((1.0, t), (2.0, 0.0))[1]", "sequence"),
        (
            "points = [0.0, 1.0]\npoints[1] = 4.0\nself.value = np.interp(t, points, (0, 1))",
            "line 5: a table",
        ),
    ],
)
def test_code_that_would_differ_runs_in_python(body, reason):
    with pytest.warns(CosimWarning, match=reason):
        assert values(model_of(body), "compiled") == values(model_of(body), "mosaik")


def test_a_declared_float_that_holds_a_float32_runs_in_python():
    class Single(Base):
        def initialise(self):
            self.spare = np.float32(0.1)

        def step(self, t, dt):
            self.value = float(self.spare * 3.0)

    with pytest.warns(CosimWarning, match="float32"):
        assert values(Single(), "compiled") == [float(np.float32(0.1) * 3.0)] * 3


def test_a_state_may_start_as_the_array_that_np_where_gives(engine):
    class Chosen(Base):
        def initialise(self):
            self.spare = np.where(True, 1.0, 2.0)

        def step(self, t, dt):
            self.value = self.spare = self.spare + 1

    assert values(Chosen(), engine) == [2, 3, 4]


def test_a_parameter_given_as_numpys_number_is_pythons(engine):
    class Tuned(Model):
        gain: float = Parameter(0.0)
        cells: int = Parameter(0)
        on: bool = Parameter(False)
        value: float = Flow()

        def step(self, t, dt):
            self.value = round(self.gain, 1) + 2 * self.cells + (self.on + self.on)

    assert values(Tuned(gain=TIE, cells=SMALL, on=YES), engine) == [0.1 + 200 + 2] * 3


def test_the_code_follows_a_plan_that_brings_numpys_numbers(engine):
    class Planner(Model):
        share: float = State(1.0)
        value: float = Flow()

        def plan_every(self):
            return 1.0

        def plan(self, t, dt):
            self.share = TIE if t else 0.35

        def step(self, t, dt):
            self.value = round(self.share, 1)

    if engine == "mosaik":
        assert values(Planner(), engine) == [0.3, 0.2, 0.2]
    else:
        with pytest.warns(CosimWarning, match="round differently"):
            assert values(Planner(), engine) == [0.3, 0.2, 0.2]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("min(1.0, float(TIE) / (2 - t))", "ZeroDivisionError"),
        ("max(0.0, math.log(self.table[int(t)]))", "ValueError"),
        ("np.power(2, 1 - int(t))", "ValueError.*negative"),
        ("np.log(2 - t)", "it.value is .*inf"),
    ],
)
def test_errors_stop_both_engines_at_the_same_step(engine, expression, message):
    with pytest.raises(RunError, match=message) as error:
        values(model_of(f"self.value = {expression}"), engine)
    assert "t = 2 s" in str(error.value)


def test_a_division_by_zero_that_may_be_either_stops_and_says_why():
    with pytest.raises(RunError, match=r"t = 1 s.*numpy may go on.*Guard"):
        values(model_of("self.value = min(1.0, 1 / self.spare)\nself.spare = ZERO"), "compiled")


class Pump(Model):
    """A head curve, as a modeller would first write it."""

    flows: tuple[float, ...] = Parameter((0.0, 2.0, 4.0))
    speed: float = Input(default=1.0)
    head: float = Flow()

    def step(self, t, dt):
        curve = np.interp(t, self.flows, [30, 26, 10])
        self.head = curve * np.clip(self.speed, 0, 1) ** 2 + np.round(np.exp(-t), 2) + 1 / (1 / (ZERO * t))


@pytest.mark.parametrize("fmi", [2, 3])
def test_an_exported_fmu_has_numpys_functions_and_needs_only_libm(tmp_path, fmi):
    exported(Pump(), tmp_path / "pump.fmu", fmi)  # the linker refuses any symbol beyond libc and libm
    with hosting(tmp_path / "pump.fmu") as host:
        host["flows[3]"] = 6.0
        host.start()
        for t, speed, head in [(0, 2.0, 30 + 1), (1, 0.5, 28 / 4 + 0.37), (2, -1, 0.14), (3, 1, 22 + 0.05)]:
            host["speed"] = speed
            host.fmu.doStep(t, 1.0)
            assert host["head"] == head
