"""Redirected output, as on Windows: in a code page, and with CR LF."""

import io
import re
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.cli import app
from hbppl.methods.hb import progress
from hbppl.study.describe import describe_columns

BRANDS = ["Łódź", "Żywiec", "東京"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    attributes = {"Marką": BRANDS, "Cena": ["é", "ü"]}
    study, _ = hbppl.simulate_study(respondents=30, tasks=8, attributes=attributes, seed=0)
    frame = study.to_frame()
    frame.to_csv(folder / "dąb.csv", index=False)
    rng = np.random.default_rng(0)
    noise = frame.assign(**{name: rng.permutation(frame[name]) for name in attributes})
    noise.to_csv(folder / "noise.csv", index=False)
    products = pd.DataFrame({"product": BRANDS, "Marką": BRANDS, "Cena": "é"})
    products.to_csv(folder / "products.csv", index=False)
    products.assign(product=["Café", "b", "c"]).to_csv(folder / "western.csv", index=False)
    hbppl.fit(study, method="logit", out=folder / "żubr", report=False)
    return folder


@pytest.fixture
def redirected(folder, monkeypatch):
    """Run the command in this process. Gives its exit status, and the bytes of its output and errors."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    monkeypatch.setattr(app.gc, "freeze", lambda: None)
    monkeypatch.setattr(app.gc, "set_threshold", lambda *_: None)

    def show(message, category, filename, lineno, file=None, line=None):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno))

    def run(line, encoding="cp1252"):
        out, error = (io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n") for _ in range(2))
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", error)
            patch.setattr(sys, "argv", ["hbppl", *line.split()])
            patch.setattr(warnings, "showwarning", show)
            with pytest.raises(SystemExit) as ending:
                app.main()
            status = ending.value.code
            if isinstance(status, str):  # The interpreter would print it.
                print(status, file=sys.stderr)
                status = 1
        return status, out.detach().getvalue(), error.detach().getvalue()

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "cp437"])
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("check dąb.csv", 0),
        ("fit dąb.csv --method logit --out łoś --overwrite --no-report", 0),
        ("compare dąb.csv --methods logit", 0),
        ("simulate żubr products.csv", 0),
        ("report żubr", 0),
        ("export żubr --formats utilities --overwrite", 0),
        ("fit --help", 0),
        ("fit dąb.csv --linear Marką", 1),
        ("resume żubr", 1),
        ("fit dąb.csv --żle", 2),
    ],
)
def test_no_command_stops_at_a_label_or_mixes_line_ends(line, expected, encoding, redirected):
    status, out, error = redirected(line, encoding)
    assert status == expected, error
    assert set(re.findall(rb"\r*\n|\r", out + error)) == {b"\r\n"}


@pytest.mark.parametrize("line", ["fit --method logit --out said --overwrite", "compare --methods logit"])
def test_a_fit_says_how_each_column_was_taken(line, redirected):
    _, out, _ = redirected(f"{line} dąb.csv", "utf-8")
    columns = describe_columns(hbppl.read("dąb.csv"))
    assert "Marką" in columns
    assert columns in out.decode().replace("\r\n", "\n")


def test_shares_lose_no_letter(redirected):
    _, out, _ = redirected("simulate żubr products.csv")
    assert out.startswith(b"\xef\xbb\xbf")
    assert list(pd.read_csv(io.BytesIO(out), index_col=0).index) == BRANDS


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_shares_keep_an_encoding_that_has_every_letter(encoding, redirected):
    _, out, _ = redirected("simulate żubr western.csv", encoding)
    assert out.startswith(b"product,")
    assert "Café" in out.decode(encoding)


@pytest.mark.parametrize("flag", ["", "--quiet"])
def test_a_fit_at_chance_says_so_once(flag, redirected):
    _, out, error = redirected(f"fit noise.csv --method logit --out noise --overwrite --no-report {flag}")
    assert error.count(b"Warning: The fit is no better than chance") == 1
    assert b"no better than chance" not in out
    assert "no better than chance" in hbppl.load("noise").summary()


def test_a_redirected_run_shows_progress_unless_quiet(redirected, monkeypatch):
    monkeypatch.setattr(progress, "_FIRST_LINE_SECONDS", 0)
    line = "fit dąb.csv --sampler metropolis --chains 1 --warmup 20 --draws 20 --overwrite --no-report"
    _, out, error = redirected(line)
    assert b"Sampling: 40 of 40" in error
    assert all(line.isprintable() for line in error.decode().split("\r\n"))
    assert b"Sampling:" not in out + b"".join(redirected(f"{line} --quiet")[1:])
