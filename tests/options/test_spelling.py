import pytest

from hbppl.options.spelling import on_command_line, spell, spell_command


@pytest.mark.parametrize(
    ("arguments", "flag", "keyword"),
    [
        (("prior_df",), "--prior-df", "`prior_df`"),
        (("prior_df", 100), "--prior-df 100", "prior_df=100"),
        (("model", "linear"), "--model linear", 'model="linear"'),
        (("constraint", "größe < 0"), '--constraint "größe < 0"', 'constraint="größe < 0"'),
        (("linear", ("a", "b c")), '--linear "a,b c"', 'linear=["a", "b c"]'),
        (("overwrite", True), "--overwrite", "overwrite=True"),
        (("none", False), "--no-none", "none=False"),
    ],
)
def test_an_option_is_spelled_for_where_the_user_is(arguments, flag, keyword):
    with on_command_line():
        assert spell(*arguments) == flag
    assert spell(*arguments) == keyword


def test_a_command_is_spelled_for_where_the_user_is():
    with on_command_line():
        assert spell_command("resume", "my run") == 'hbppl resume "my run"'
    assert spell_command("resume", "C:\\runs") == 'hbppl.resume("C:\\\\runs")'
