from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hozen.warehouse import InputError
from hozen.warehouse.reading.dates import looks_like_dates, parse_dates
from hozen.warehouse.reading.decoding import decode, decode_text
from hozen.warehouse.reading.numbers import parse_numbers
from hozen.warehouse.reading.table import Column


def column(*cells):
    return Column("c", pa.array(cells, pa.string()))


def instants(*cells, **options):
    values = parse_dates(column(*cells), **options).values
    return [
        None if np.isnan(value) else datetime(1970, 1, 1) + timedelta(microseconds=value) for value in values
    ]


@given(
    cents=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8),
    marks=st.sampled_from([",.", ".,", " ,", "\u202f,", "\xa0,", "'.", " ."]),
    grouped=st.booleans(),
    dress=st.sampled_from(["{}", "${}", "{} €", "EUR {}", " {} ", "¥{}", "{}円"]),
    minus=st.sampled_from(["-{}", "\u2212{}", "({})", "{}-"]),
)
def test_amounts_come_back_however_they_are_written(cents, marks, grouped, dress, minus):
    def write(amount):
        digits = f"{abs(amount) // 100:,}".replace(",", marks[0] if grouped else "")
        digits += f"{marks[1]}{abs(amount) % 100:02}"
        return dress.format(minus.format(digits) if amount < 0 else digits)

    assert parse_numbers(column(*map(write, cents))).values.tolist() == [amount / 100 for amount in cents]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8))
def test_every_float_survives(values):
    assert parse_numbers(column(*map(repr, values)), separator=",").values.tolist() == values


@given(st.lists(st.text("0123456789.,-+ e$()/:TZ", max_size=12), min_size=1, max_size=8))
def test_any_text_is_a_value_a_blank_or_unreadable(cells):
    numbers = parse_numbers(column(*cells), decimal=",")
    for cell, value, unreadable in zip(cells, numbers.values, numbers.unreadable, strict=True):
        assert np.isfinite(value) + unreadable + (cell.strip() in ("", "-", "--")) == 1
    assert len(instants(*cells, date_format="%d/%m/%Y")) == len(cells)


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "1e999", "1,23,4", "1.2.3", "12 34", "0x10", "1_000", "--5", "#DIV/0!"]
)
def test_what_is_no_number_is_not_read_as_one(cell):
    assert parse_numbers(column("1.5", cell)).unreadable.tolist() == [False, True]


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["1,234", "980"], ","),
        (["1.234", "980"], ";"),
        (["1,5", "2.5"], ";"),
        (["1.234", "2.345"] * 3 + ["1,5"], ","),
    ],
)
def test_an_unclear_decimal_mark_stops(cells, separator):
    with pytest.raises(InputError, match=r'column "c".*decimal'):
        parse_numbers(column(*cells), separator=separator)


def test_one_clear_number_or_the_setting_settles_the_mark():
    assert parse_numbers(column("1.234", "0,5"), separator=";").values.tolist() == [1234, 0.5]
    assert parse_numbers(column("1,234", "12,34,567")).values.tolist() == [1234, 1234567]
    assert parse_numbers(column("1,234"), decimal=",").values.tolist() == [1.234]


@given(
    moments=st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)), max_size=6),
    pattern=st.sampled_from(
        [
            *("%Y-%m-%d", "%Y/%m/%d %H:%M", "%d/%m/%Y", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M", "%d.%m.%y"),
            *("%d %b %Y", "%d-%b-%y %H:%M", "%B %d, %Y", "%a, %d %b %Y %H:%M:%S", "%Y%m%d", "%Y%m%dT%H%M%S"),
            *("%Y年%m月%d日", "%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%y", "%b %d %Y %I:%M%p"),
        ]
    ),
)
def test_dates_come_back_however_they_are_written(moments, pattern):
    cells = [moment.strftime(pattern) for moment in [datetime(1999, 12, 25, 0, 30), *moments]]
    assert looks_like_dates(column(*cells), None)
    assert instants(*cells) == [datetime.strptime(cell, pattern) for cell in cells]


@given(
    st.lists(
        st.tuples(st.datetimes(datetime(1970, 1, 2), datetime(2100, 1, 1)), st.integers(-48, 56)), max_size=6
    )
)
def test_offsets_are_applied(stamps):
    zoned = [moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarters))) for moment, quarters in stamps]
    expected = [moment.astimezone(UTC).replace(tzinfo=None) for moment in zoned]
    assert instants(*(moment.isoformat() for moment in zoned)) == expected


@given(st.lists(st.dates(date(1990, 1, 1), date(2040, 1, 1)), min_size=1, max_size=4), st.booleans())
def test_day_and_month_are_never_swapped_in_silence(days, day_first):
    cells = [day.strftime("%d/%m/%Y" if day_first else "%m/%d/%Y") for day in days]
    if all(day.day <= 12 for day in days) and any(day.day != day.month for day in days):
        with pytest.raises(InputError, match="date_format"):
            instants(*cells)
    else:
        assert [moment.date() for moment in instants(*cells)] == days


@pytest.mark.parametrize("cells", [["13/01/2024", "01/13/2024"], ["15/01/24"]])
def test_dates_that_contradict_each_other_stop(cells):
    with pytest.raises(InputError, match="date_format"):
        instants(*cells)


def test_impossible_and_placeholder_dates_are_no_dates():
    cells = ["2023-02-29", "2024-13-01", "2024-01-01 25:00", "9999-12-31", "1900-01-01", "soon", ""]
    assert instants(*cells) == [None] * len(cells)


def test_local_times_cross_a_clock_change():
    before, after = instants("2024-03-31 01:00", "2024-03-31 04:00", timezone="Europe/Berlin")
    assert (before, after) == (datetime(2024, 3, 31, 0), datetime(2024, 3, 31, 2))
    assert "twice" in parse_dates(column("2024-10-27 02:30"), timezone="Europe/Berlin").warnings[0]
    with pytest.raises(InputError, match="timezone"):
        instants("2024-03-31 01:00", "2024-03-31 04:00+02:00")


@pytest.mark.parametrize(
    ("cell", "date_format"),
    [
        ("45352.5", "excel"),
        ("1709294400", "unix"),
        ("1709294400000", "unix_ms"),
        ("01032024 12h", "%d%m%Y %Hh"),
    ],
)
def test_stated_formats(cell, date_format):
    assert instants(cell, "2024-03-01 12:00", date_format=date_format) == [datetime(2024, 3, 1, 12)] * 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[
            ("a,b\nKühler,5 €\n", name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
        ],
        *[
            (f"a,b\n{word},1\n", "cp1252")
            for word in ("Größe", "São João", "won’t", "Ölpumpe", "20 °C", "pompe à eau")
        ],
        *[(f"a,b\n{word},1\n", "cp932") for word in ("ポンプ1", "故障", "1号機", "設備ﾎﾟﾝﾌﾟ", "A棟 表示")],
    ],
)
def test_encodings_are_recognised(text, encoding):
    decoded = decode(text.encode(encoding))
    assert (decoded.utf8.decode(), decoded.ambiguity) == (text, None)


@pytest.mark.parametrize(
    ("word", "encoding"), [("Насос", "cp1251"), ("水泵故障", "gbk"), ("펌프 고장", "cp949")]
)
def test_other_code_pages_are_not_guessed(word, encoding):
    data = f"a = '{word}'\n".encode(encoding)
    assert "`encoding`" in decode(data).ambiguity
    assert word in decode(data, encoding).utf8.decode()
    with pytest.raises(InputError, match="UTF-8"):
        decode_text(data)
    assert decode_text(b"# " + data + b"b = 1\r\n").endswith("\nb = 1\n")
