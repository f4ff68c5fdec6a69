import pandas as pd
import pytest
from matplotlib.figure import Figure

from hbppl import HbpplError
from hbppl.cli.output import Destination

TABLE = pd.DataFrame({"share": [1 / 3]}, pd.Index(["=Łódź"], name="product"))
TEXT = "product,share\n'=Łódź,0.3333333333\n"


def test_a_table_is_printed_or_else_written(tmp_path, capsys):
    Destination(None).deliver(TABLE, pytest.fail)
    assert capsys.readouterr().out == TEXT
    Destination(tmp_path / "a.csv").deliver(TABLE)
    assert (tmp_path / "a.csv").read_bytes() == TEXT.encode("utf-8-sig")
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_chart_is_of_the_kind_that_its_name_says(tmp_path, name, start):
    Destination(None, tmp_path / name).deliver(TABLE, Figure)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_bad_paths_are_refused_before_the_work(tmp_path):
    products = tmp_path / "products.csv"
    products.touch()
    for out, chart, message in [
        (tmp_path, None, "names a folder"),
        (tmp_path / "a.xlsx", None, "ends in .csv"),
        (None, tmp_path / "a.jpg", "ends in .png or .svg or .pdf"),
        (tmp_path / "missing" / "a.csv", None, "there is no folder"),
        (products, None, "which this command reads"),
    ]:
        with pytest.raises(HbpplError, match=message):
            Destination(out, chart, [products, None])
