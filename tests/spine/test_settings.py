import pytest

from statplan.errors import SettingsError
from statplan.settings.loading import judgments, load_settings


def load(folder, text, *overrides, encoding="utf-8"):
    (folder / "statplan.toml").write_text(text, encoding=encoding)
    return load_settings(folder, overrides)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[gate]\nexposure_jmp = 1", 'gate.exposure_jmp is not a setting. Did you mean "exposure_jump"?'),
        ("[teritory]", 'teritory is not a setting. Did you mean "territory"?'),
        ("[inputs.claims]\npth = 'x'", 'inputs.claims.pth is not a setting. Did you mean "path"?'),
        ("[inputs.triangle]\npath = 'x'", 'not an input table. Did you mean "triangles"?'),
        ("[gate]\nexposure_jump = -1", "gate.exposure_jump is -1, but should be greater than 0."),
        ("[gate]\nexposure_jump = nan", "gate.exposure_jump is nan, but should be a finite number."),
        ("gate = 3", "gate is 3, but should be a table of keys."),
        ("[[gate.waive]]\ntable = 'a'\ncheck = 'b'", "gate.waive[1].reason is required."),
        ('[inputs.claims]\npath = "C:\\data\\x.csv"', "Write a Windows path in 'single quotes'"),
        ("seed = 1\ntitle = Motor book", "title = Motor book"),
    ],
)
def test_a_mistake_gets_one_clear_message(tmp_path, text, message):
    with pytest.raises(SettingsError) as raised:
        load(tmp_path, text)
    assert message in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_by_notepad_are_read(tmp_path, encoding):
    assert load(tmp_path, 'title = "Liège"', encoding=encoding).title == "Liège"


def test_an_override_wins_and_needs_no_quotes(tmp_path):
    settings = load(tmp_path, "seed = 4\n[gate]\nexposure_jump = 1", "gate.exposure_jump=2", "title=My book")
    assert (settings.seed, settings.gate.exposure_jump, settings.title) == (4, 2, "My book")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("inputs.claims.path=x", "cannot be overridden"),
        ("inputs={}", "cannot be overridden"),
        ("seed", "is not KEY=VALUE"),
        ("gate.exposure=1", '--set: gate.exposure is not a setting. Did you mean "exposure_jump"?'),
    ],
)
def test_a_wrong_override_is_refused(tmp_path, override, message):
    with pytest.raises(SettingsError) as raised:
        load(tmp_path, "", override)
    assert message in str(raised.value)


def test_every_judgment_is_found_with_its_reason(tmp_path):
    settings = load(tmp_path, "[[gate.waive]]\ntable = 'claims'\ncheck = 'unique_key'\nreason = 'Known'")
    assert judgments(settings.model_dump(mode="json")) == [
        {"setting": "gate.waive", "judgment": "table = claims, check = unique_key", "reason": "Known"}
    ]
    weighed = {"origin": ["2024", "2025"], "method": {"booked": 0.5, "regression": 0.5}, "reason": "Young"}
    assert judgments(weighed)[0]["judgment"] == (
        "origin = 2024 and 2025, method = 0.5 for booked and 0.5 for regression"
    )
