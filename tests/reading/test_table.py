"""A file as people save or type it gives the clean file's study."""

import gzip
import io

import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read
from hbppl.reading.tables import limits


def text(frame, **more):
    return frame.to_csv(index=False, **more)


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


SAVED = {
    "bom": lambda f: text(f).encode("utf-8-sig"),
    "utf16 with tabs": lambda f: text(f, sep="\t").encode("utf-16"),
    "utf16 without a mark": lambda f: text(f).encode("utf-16-le"),
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "semicolons and decimal commas": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: text(f, decimal=","),
    "declared separator": lambda f: "sep=|\r\n" + text(f, sep="|"),
    "spaces": lambda f: text(f, sep=" "),
    "all quoted": lambda f: text(f, quoting=1),
    "space before quotes": lambda f: text(f, quoting=1).replace('","', '", "'),
    "title": lambda f: "Headphones, wave 2\n\n" + text(f),
    "padded title": lambda f: "Headphones,,,,,,\n,,,,,,\n" + text(f),
    "footer": lambda f: text(f) + "\nExported on Monday\n",
    "totals": lambda f: text(f) + "Total,60,144,,140,300.5,24\n",
    "no-break spaces and wide digits": lambda f: text(f).replace("\n004,", "\n\uff10\uff10\uff14\xa0,", 1),
    "empty rows": lambda f: text(f).replace("\n", "\n\n", 5) + ",,,,,,\n",
    "empty columns": lambda f: "".join(f",{line},,\n" for line in text(f).splitlines()),
    "stray spaces": lambda f: text(f).replace(",", " ,\xa0", 60),
    "pasted together": lambda f: text(f[:12]) + text(f[12:]),
    "row numbers": lambda f: f.to_csv(),
    "role headers in capitals": lambda f: text(
        f.rename(columns={"id": "ID", "task": "TASK", "choice": "Choice"})
    ),
    "true and false": lambda f: text(f.assign(choice=f["choice"].map({1: "TRUE", 0: "FALSE"}))),
    "yes and no": lambda f: text(f.assign(choice=f["choice"].map({1: "yes", 0: "No"}))),
    "blank for unchosen": lambda f: text(f.assign(choice=f["choice"].map({1: "1", 0: ""}))),
    "codes as floats": lambda f: text(f.astype({"size": float, "choice": float, "task": float})),
    "reversed": lambda f: text(f[::-1]),
    "tasks unique over the file": lambda f: text(f.assign(task=f.index // 3 * 7 + 100)),
    "columns in another order": lambda f: text(
        f[["choice", "concept", "brand", "size", "price", "task", "id"]]
    ),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "workbook": lambda f: workbook(Sheet1=f),
    "parquet": lambda f: f.to_parquet(),
}


@pytest.mark.parametrize("way", SAVED)
def test_saved_another_way(way, choices, save, assert_same):
    assert_same(read(save(SAVED[way](choices))), read(choices))


def test_cells_are_kept_as_written(choices, save):
    study = read(save(choices))
    assert study.respondents == ("001", "004", "007", "010", "013", "016")
    assert [a.levels for a in study.attributes] == [
        ("Café", "NA", "None"),
        ("1", "2", "3"),
        ("0.5", "2.25", "10"),
    ]
    assert list(study.to_frame()["brand"]) == list(choices["brand"])


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "Café"), ("cp1251", "Чёрный шоколад")])
def test_a_legacy_encoding_is_an_announced_guess(encoding, word, choices, save):
    path = save(text(choices.replace("Café", word)).encode(encoding))
    with pytest.warns(HbpplWarning, match="`encoding`"):
        assert word in read(path).attributes[0].levels
    assert word in read(path, encoding=encoding).attributes[0].levels


def test_levels_sort_by_the_numbers_in_them(choices):
    levels = ("$0.99", "$1", "$1.25", "$1.5", "$999", "$1,000", "1kg", "1.5kg", "a2", "A10", "b")
    assert read(choices.assign(brand=[levels[-row % 11] for row in range(72)])).attributes[0].levels == levels


def test_two_spellings_of_a_level_are_reported(choices):
    choices.loc[0, "brand"] = "CAFÉ."
    with pytest.warns(HbpplWarning, match="brand has both 'Café' and 'CAFÉ.'"):
        read(choices)


def test_an_ambiguous_comma_names_the_flag(choices, save):
    path = save(choices.assign(price=choices["size"].map({1: "1,250", 2: "2,500", 3: "3,750"})), sep=";")
    with pytest.raises(HbpplError, match=r"row \d+.*decimal="):
        read(path, linear="price")
    assert read(path, linear="price", decimal="comma").values[:, 2].max() == 3.75
    assert read(path, linear="price", decimal="point").values[:, 2].max() == 3750


def test_sheets(choices, save, assert_same):
    path = save(workbook(wave1=choices[:24], wave2=choices), "book.xlsx")
    with pytest.raises(HbpplError, match=r"wave1, wave2.*`sheet`"):
        read(path)
    assert_same(read(path, sheet="wave2"), read(choices))
    people = pd.DataFrame({"id": choices["id"].unique(), "age": range(6)})
    path = save(workbook(Answers=choices, Demographics=people), "book.xlsx")
    assert list(read(path, demographics=path).demographics["age"]) == list(range(6))


def test_an_index_may_hold_the_ids(choices, assert_same):
    assert_same(read(choices.set_index(["id", "task"])), read(choices))


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
def test_a_wide_frame_with_an_index_gets_no_warning_from_pandas(choices):
    ids = pd.Index(choices["id"].unique(), name="id")
    people = pd.concat([pd.Series(range(6), ids, name=f"q{number}") for number in range(120)], axis=1)
    assert read(choices, demographics=people).demographics.shape == (6, 120)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf", "is empty"),
        (b"id,task,a,choice\n", "no rows"),
        (b"id,task,a,a,choice\n1,1,1,1,1\n", "two columns named 'a'"),
        (b'id,task,a,choice\n1,1,"x,1\n1,1,y,0\n1,2,y,0\n', "row 2 opens a quotation mark"),
        (b"id,task,a,choice\n1,1,x,1\n1,1,y,z,0\n1,2,y,0\n", "row 3 has a cell under no header"),
        ("id,a\n1,éééé\n".encode() + b"2,\xe9\n", "line 3 is not utf-8"),
        (bytes(range(256)) * 9, "not a text file"),
        (b"PK\x03\x04 and no more", "cannot be opened as a workbook"),
        (b"PAR1 and no more", "damaged Parquet"),
    ],
)
def test_unreadable_files(content, message, save):
    with pytest.raises(HbpplError, match=message):
        read(save(content))


def test_a_missing_or_huge_file(tmp_path):
    with pytest.raises(HbpplError, match="no file"):
        read(tmp_path / "absent.csv")
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(HbpplError, match="the limit is"):
        read(tmp_path / "huge.csv")
