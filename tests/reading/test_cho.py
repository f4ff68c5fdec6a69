import numpy as np
import pytest

from hbppl import HbpplError
from hbppl.reading.read import read

CHO = """\
12 2 2 2 {flag}
300 1
2 1
1 2
2 1
2 99{buy}
3 1
3 1
1 0
2 2
{last} 99{decline}
7 0 2 2 {flag}
2 1
2 2
3 1
0 99{buy}
2 1
1 1
3 2
1 99{buy}
"""
PLAIN = CHO.format(flag=0, last=3, buy="", decline="")


def test_choices(save):
    study = read(save(PLAIN.replace("\n", "\r\n"), "a.CHO"))
    assert study.respondents == ("7", "12")
    assert list(study.task_label) == ["2", "1", "2"]
    assert list(study.response) == [1, 0, 0, 1, 0, 0, 1]
    np.testing.assert_equal(study.values[4:], [[3, 1], [1, np.nan], [2, 2]])


def test_none_and_dual_response(save):
    study = read(save(CHO.format(flag=1, last=4, buy="", decline=""), "a.cho"))
    assert list(study.response[-4:]) == list(study.is_none[-4:]) == [0, 0, 0, 1]
    study = read(save(CHO.format(flag=2, last=3, buy=" 1", decline=" 2 5"), "a.cho"))
    assert list(study.would_buy) == [1, 1, 0]


def test_chips(save):
    study = read(save("1 0 2 2 1\n3\n1 2 6\n2 1 1\n0 0 3\n3\n2 2 0\n1 1 5\n0 0 0\n", "a.chs"))
    assert (study.model, list(study.response)) == ("allocation", [6, 1, 3, 0, 5, 0])
    assert list(study.is_none) == [0, 0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("att", "name"),
    [
        ("A\nB, the second\nC\n$1\n$2\n", "Attribute 2"),
        ("Brand\n1 1 A\n1 2 B, the second\n1 3 C\n\nPrice\n2 1 $1\n2 2 $2\n", "Price"),
    ],
)
def test_labels_beside_it(att, name, save):
    save(att, "a.att")
    study = read(save(PLAIN, "a.cho"), linear=name)
    assert study.attributes[0].levels == ("A", "B, the second", "C")
    assert (study.attributes[1].name, study.attributes[1].kind) == (name, "linear")
    assert np.isnan(study.values[5, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN[:-10], "ends inside the respondent who begins on line 12"),
        (PLAIN.replace("12 2 2 2", "12 2 2 999999999999"), "line 1 has 999,999,999,999 tasks"),
        (PLAIN.replace("12 2 2 2", "12 2 99999999 2"), "attributes, and the limit"),
        (PLAIN.replace("12 2 2 2", "12 99999999 2 2"), "extra values, and the limit"),
        (PLAIN.replace("3 1\n3 1", "999999999 1\n3 1"), "line 7 should begin with a task's number"),
        (PLAIN.replace("1 0\n", "1\n"), "line 9 should be a concept of 2 attributes"),
        (PLAIN.replace("1 0\n", "1 x\n"), "line 9: 'x' is not a number"),
        (PLAIN.replace("3 99", "4 99"), r"line 11 \(respondent 12, task 2\): the answer is 4"),
        (PLAIN.replace("7 0", "12 0"), "line 12 repeats respondent 12"),
    ],
)
def test_damage_names_the_line(text, message, save):
    with pytest.raises(HbpplError, match=message):
        read(save(text, "a.cho"))


def test_a_code_for_no_answer_is_honoured_and_availability_is_refused(save):
    tasks = (f"2 1\n1 2\n2 1\n{answer} 9\n" for answer in (1, 99, 2))
    path = save("1 0 2 3 0\n" + "".join(tasks), "a.cho")
    study = read(path, missing="99")
    assert (study.task_label.tolist(), study.response.tolist()) == (["1", "3"], [1, 0, 0, 1])
    with pytest.raises(HbpplError, match="`available` does not apply"):
        read(path, available="av")
    chips = save("1 0 2 2 0\n2\n1 2 99\n2 1 99\n2\n2 1 4\n1 2 6\n", "a.chs")
    assert read(chips, missing="99").response.tolist() == [4, 6]
