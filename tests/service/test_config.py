import pytest

from jink_service.config import load_config, parse_config
from jink_service.problems import BadInput

RADAR = {"sigma_range": 50, "sigma_azimuth": 0.15}


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (
            {"sensors": {"psr": RADAR | {"scan_perod": 4}}},
            'sensors.psr: unknown key "scan_perod"; did you mean "scan_period"?',
        ),
        ({"trackr": {}}, 'the configuration: unknown key "trackr"; did you mean "tracker"?'),
        ({"tracker": {"method": "imm-ipd"}}, 'unknown method "imm-ipd"; did you mean "imm-ipda"?'),
        (
            {"tracker": {"targets": "ship"}},
            "tracker.targets is \"ship\"; expected 'aircraft', 'agile', 'drone' or 'vessel'",
        ),
        ({"sensors": {"psr": RADAR | {"rotating": True}}}, "sensors.psr: a rotating sensor needs a scan_period"),
        (
            {"sensors": {"psr": {"sigma_range": 50}}},
            "sensors.psr: give sigma_range and sigma_azimuth, or sigma_position",
        ),
        (
            {"sensors": {"psr": RADAR | {"detection_probability": 90}}},
            "detection_probability is 90; expected less than",
        ),
        ({"sensors": {"psr": RADAR | {"max_range": float("nan")}}}, "sensors.psr.max_range is NaN; expected a finite"),
        ({"revisit": {"min_interval": 9}}, "revisit: min_interval is 9.0; expected at most max_interval"),
        ({"tracker": {"modes": {"turn": {"next": {"strait": 1}}}}}, 'unknown mode "strait"; did you mean "straight"?'),
        ([], "the configuration is a list; expected an object"),
    ],
)
def test_errors_name_the_place_and_the_cause(config, message):
    with pytest.raises(BadInput) as caught:
        parse_config(config)
    assert message in str(caught.value)


def test_modes_are_amended_or_replaced():
    amended = parse_config({"tracker": {"targets": "vessel", "modes": {"turn": {"noise": 9}}}}).tracker
    assert (list(amended.modes), amended.modes["turn"].noise) == (["straight", "turn", "manoeuvre"], 9)
    assert list(parse_config({"tracker": {"modes": {"only": {"model": "cv", "noise": 1}}}}).tracker.modes) == ["only"]


def test_a_broken_file_is_named_with_its_line(tmp_path):
    (tmp_path / "radar.toml").write_text("[tracker]\ntargets = aircraft\n")
    with pytest.raises(BadInput, match=r"radar\.toml.*line 2"):
        load_config(tmp_path / "radar.toml")
