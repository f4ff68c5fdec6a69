from hbppl.study.text_table import text_table


def test_labels_are_aligned_left_and_cells_right():
    columns = {"Shown": ["1,200", "7"], "%": ["9.5", "90.5"]}
    table = text_table(["Red", "Dark blue"], columns, heading="Colour", min_label_width=12, gap=3)
    assert table.splitlines() == [
        "Colour         Shown      %",
        "  Red          1,200    9.5",
        "  Dark blue        7   90.5",
    ]


def test_a_blank_line_of_headers_is_left_out_and_markup_stays_text():
    assert text_table(["[bold]a[/bold]", "{b}"], {"": ["1", ""]}) == "  [bold]a[/bold]  1\n  {b}"
