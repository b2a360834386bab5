import datetime

import pytest

from hozen.flows import load_settings
from hozen.warehouse import InputError


def settings_from(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "hozen.toml"
    path.write_bytes(text.encode(encoding))
    return load_settings(path)


def test_a_cohort_overrides_the_defaults_key_by_key(tmp_path):
    settings = settings_from(
        tmp_path,
        """
        [defaults]
        failure_cost = 5
        preventive_cost = 1
        repairs.overhaul = {cost = 3, renewal_probability = 0.9}
        [cohorts."Haul trucks"]
        failure_cost = 8
        observed_until = 2024-03-01
        repairs.overhaul.cost = 4
        """,
    )
    trucks = settings.for_cohort("Haul trucks")
    assert (trucks.failure_cost, trucks.preventive_cost, trucks.observed_until) == (
        8,
        1,
        datetime.date(2024, 3, 1),
    )
    assert trucks.repairs["overhaul"].model_dump() == {"cost": 4, "renewal_probability": 0.9}
    assert settings.for_cohort("Pumps").failure_cost == 5


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_are_read_as_windows_saves_them_with_paths_from_their_folder(tmp_path, encoding):
    settings = settings_from(tmp_path, 'inputs = "Küche/*.csv"\r\n[defaults]\r\nmodel = "NHPP"\r\n', encoding)
    assert settings.inputs == [str(tmp_path / "Küche/*.csv")]
    assert settings.defaults.model == "nhpp"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[defaults]\nfailur_cost = 5", 'Did you mean "failure_cost"'),
        ("[cohorts.a]\npreventative_cost = 5", 'Did you mean "preventive_cost"'),
        ("[defaults.repairs.x]\ncots = 5", 'Did you mean "cost"'),
        ("[default]\nmodel = 'nhpp'", 'Did you mean "defaults"'),
        ("failure_cost = 5", r"belongs under \[defaults\]"),
        ("[defaults]\ntime_unit = 'km'", "belongs at the top"),
        ("[defaults]\nmodel = 'nhp'", 'Did you mean "nhpp"'),
        ("[defaults]\nfailure_cost = -5", "failure_cost.*greater than 0"),
        ("[defaults]\nfailure_cost = nan", "finite"),
        ("[defaults]\nfailure_cost = true", "give a number"),
        ("[defaults]\nobserved_until = '01/02/2024'", "YYYY-MM-DD"),
        ("[defaults]\nfailure_cost = 5,5", "not valid TOML"),
    ],
)
def test_bad_settings_name_the_key_and_the_remedy(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        settings_from(tmp_path, text)
