"""What the public functions decide for themselves, before they hand over."""

import pytest

import hbppl
from hbppl.api.settle import settle
from hbppl.options.fitting import FitOptions


@pytest.mark.parametrize(
    ("given", "warmup", "draws"),
    [
        ({}, 200, None),
        ({"sampler": "nuts", "draws": 50}, 500, 50),
        ({"sampler": "metropolis"}, 10_000, 10_000),
        ({"sampler": "metropolis", "warmup": 0, "max_draws": 5_000}, 0, None),
        ({"method": "logit"}, None, None),
    ],
)
def test_each_sampler_has_its_own_lengths(given, warmup, draws):
    settled = settle(FitOptions.parse(given))
    assert (settled.warmup, settled.draws) == (warmup, draws)


def test_an_option_of_reading_may_only_repeat_how_a_study_was_read():
    frame = hbppl.simulate_study(respondents=20, seed=0)[0].to_frame()
    study = hbppl.read(frame, attributes="Brand,Price")
    assert hbppl.fit(study, method="logit", model="choice", attributes=["Brand", "Price"]).study is study
    for options in ({"attributes": ()}, {"linear": "Price"}, {"demographics": frame}):
        with pytest.raises(hbppl.HbpplError, match="has been read already"):
            hbppl.fit(study, method="logit", **options)


def test_segments_given_as_values_are_titled_without_the_values(simulated):
    result = simulated(attributes=[2])
    figure = result.plot_shares({"a1": ["1", "2"]}, by=["East", "West"] * 20)
    texts = {text.get_text() for text in figure.findobj(lambda artist: hasattr(artist, "get_text"))}
    assert {"Segment: East (n = 20)", "Segment: West (n = 20)"} <= texts


def test_a_result_to_compare_does_not_replace_the_fit_of_its_name():
    study, _ = hbppl.simulate_study("linear", respondents=10, tasks=30, seed=0)
    other = hbppl.fit(study, method="rr-het", gamma=1)
    table = hbppl.compare(study, methods="ols", results={"ols": other})
    gaps = other.utilities() - hbppl.fit(study, method="ols").utilities()
    assert list(table.index) == ["ols", "ols (given)"]
    assert list(table["rmse"]) == pytest.approx([0, (gaps.to_numpy() ** 2).mean() ** 0.5])
