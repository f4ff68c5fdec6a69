"""Everything public says what it takes and returns, and has an example that runs."""

import contextlib
import doctest
import functools
import inspect
import pydoc
import re
import subprocess
import sys

import pandas as pd
import pytest

import hbppl
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.options.simulating import SimulateOptions

MARKET = ("simulate", "sensitivity", "price_curve", "willingness_to_pay", "best_products", "plot_shares")


def public_objects():
    """By name, the functions and classes of the package, and the methods and properties of its objects."""
    found = {name: getattr(hbppl, name) for name in hbppl.__all__ if name != "__version__"}
    for owner in (hbppl.Result, hbppl.Study):
        for name in dir(object.__new__(owner)):
            member = inspect.getattr_static(owner, name, None)
            if inspect.isfunction(member) or isinstance(member, property | functools.cached_property):
                found[f"{owner.__name__}.{name}"] = member
    return found


PUBLIC = public_objects()


def sections(member):
    """The text under each heading of a NumPy-style docstring."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that a section describes. One entry may describe several, as in `alpha, cov : str`."""
    headings = re.findall(r"^([\w, ]+?)(?: :.*)?\n    \S", section, re.MULTILINE)
    return [name for heading in headings if not heading.startswith(" ") for name in heading.split(", ")]


def run_example(name, variables):
    """Run the example of a public name, and return the variables that it leaves."""
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), variables, name, None, 0)
    assert example.examples, f"{name} has no example"
    output = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    outcome = runner.run(example, out=output.append, clear_globs=False)
    assert not outcome.failed, "".join(output)
    return example.globs


@pytest.fixture(scope="module")
def after_example(tmp_path_factory):
    """The variables after a class's example. It runs once, because that of `Result` is an HB fit."""

    @functools.cache
    def run(name):
        with contextlib.chdir(tmp_path_factory.mktemp(name)):
            return run_example(name, {})

    return run


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_its_sections(name):
    member, found = PUBLIC[name], sections(PUBLIC[name])
    assert "Examples" in found
    if name in ("Result", "Study"):  # Users are handed these, and never construct them.
        fields = [field for field in dir(object.__new__(member)) if f"{name}.{field}" not in PUBLIC]
        assert sorted(entries(found["Attributes"])) == fields
    elif isinstance(member, property | functools.cached_property):
        assert "Returns" in found
    elif name not in ("HbpplError", "HbpplWarning"):
        signature = inspect.signature(member)
        parameters = [parameter for parameter in signature.parameters if parameter != "self"]
        assert sorted(entries(found.get("Parameters", ""))) == sorted(parameters)
        if inspect.isfunction(member) and signature.return_annotation is not None:
            assert "Returns" in found


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, after_example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    owner, _, member = name.partition(".")
    if member:
        run_example(name, after_example(owner))
    elif name == "resume":
        run_example(name, after_example("Result"))
    else:
        after_example(name)


@pytest.mark.parametrize(
    ("name", "classes"),
    [(name, (ReadOptions, FitOptions)) for name in ("read", "fit", "compare")]
    + [(f"Result.{name}", (SimulateOptions,)) for name in MARKET],
)
def test_help_shows_every_option_with_its_type_default_and_text(name, classes):
    parameters = inspect.signature(PUBLIC[name]).parameters
    shown = " ".join(pydoc.render_doc(PUBLIC[name], renderer=pydoc.plaintext).split())
    assert "**options" not in shown
    for options in classes:
        for option, declaration in options.declarations().items():
            assert parameters[option].default == getattr(options(), option)
            assert parameters[option].annotation is not inspect.Parameter.empty
            assert declaration.help in shown


def test_an_option_reads_as_a_parameter():
    assert "\nchains : int, default 4\n    The number of chains.\n" in hbppl.fit.__doc__
    assert "\ndesign : str | PathLike[str] | DataFrame, optional\n" in hbppl.read.__doc__


def test_passing_the_defaults_of_the_signature_changes_nothing():
    study, _ = hbppl.simulate_study(respondents=20, seed=0)
    call = inspect.signature(hbppl.fit).bind(study, method="logit")
    call.apply_defaults()
    pd.testing.assert_frame_equal(
        hbppl.fit(*call.args, **call.kwargs).utilities(), hbppl.fit(study, method="logit").utilities()
    )


def test_the_package_loads_nothing_heavy_and_read_loads_no_jax():
    code = (
        "import sys, hbppl; assert not {'jax', 'numpy', 'pandas'} & set(sys.modules);"
        "hbppl.read; assert not {'jax', 'xarray'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
