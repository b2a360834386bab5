"""Events, components and modes from free text."""

import pandas as pd
import pytest
from pydantic import ValidationError

from hozen.warehouse.options import ReadOptions

CAUGHT = "SELECT assigns, rule, rows, cost, commonest FROM store.keyword_matches ORDER BY ALL"


@pytest.mark.parametrize(
    ("word", "found", "missed"),
    [
        ("seal", ["SEAL", "l/h seal.", "ｓｅａｌ", "seal交換"], ["sealant", "reseal", "sealé", ""]),
        ("o ring", ["O-RING", "o  ring", "o_ring"], ["no ring", "o rings"]),
        ("ポンプ", ["油圧ポンプ交換", "ﾎﾟﾝﾌﾟ"], ["ボンブ", "ポンと"]),
        ("Stoß", ["STOSS"], ["Stoßdämpfer"]),
        (".*", ["a .* b"], ["anything", "a."]),
        ("50%'); --", ["50%');"], ["50", "500%');"]),
    ],
)
def test_whole_words_in_any_case_and_never_a_pattern(bench, word, found, missed):
    texts = found + missed
    frame = pd.DataFrame({"asset": "A", "time": range(1, len(texts) + 1), "event": "reading", "Text": texts})
    bench.load(frame, keywords=[{"column": "text", "words": word, "event": "failure"}])
    assert bench.rows("event") == [("failure",)] * len(found) + [("reading",)] * len(missed)


def test_the_first_rule_decides_and_each_record_is_counted_once(bench):
    text = "asset,time,text,cost\nA,1,Wash bucket,1\nA,2,bucket leak,2\nA,3,inspect bucket,4\n"
    text += "A,4,odd,8\nA,5,ODD,16\n"
    keywords = [
        {"column": "text", "words": "wash", "event": "ignore"},
        {"column": "text", "words": ["bucket"], "unless": "inspect", "event": "failure", "mode": "bucket"},
        {"column": "text", "words": "leak", "mode": "leak"},
    ]
    bench.load(text, text + "\n", keywords=keywords, constants={"event": "reading"})
    assert bench.rows("time event mode")[:2] == [(2, "failure", "bucket"), (3, "reading", None)]
    assert bench.sql(CAUGHT) == [
        ("event", 1, 1, 1, "Wash bucket (1)"),
        ("event", 2, 1, 2, "bucket leak (1)"),
        ("event", None, 3, 28, "ODD (2); inspect bucket (1)"),
        ("mode", 2, 1, 2, "bucket leak (1)"),
        ("mode", 3, 0, None, None),
        ("mode", None, 0, None, None),
    ]


def test_a_row_that_nothing_gives_an_event_is_set_aside(bench):
    text = "asset,time,text\nA,1,broke\nA,2,broke\nA,3,odd\n"
    bench.load(text, keywords=[{"column": "text", "words": "broke", "event": "failure"}])
    assert "no keyword matches" in bench.rejected[4]


@pytest.mark.parametrize(
    "rule", [{"words": "a"}, {"words": " ", "mode": "b"}, {"words": "a", "event": "fail"}]
)
def test_a_rule_must_make_sense(rule):
    with pytest.raises(ValidationError):
        ReadOptions(keywords=[rule | {"column": "text"}])
