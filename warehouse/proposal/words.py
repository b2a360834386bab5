"""What headers and codes usually mean. Only `hozen init` uses these: a run assumes none of them."""

import re
from collections.abc import Sequence
from itertools import chain

from ..options import COLUMN_NAMES, seconds_per_unit
from ..reading.layout import bare_header, header_unit
from ..text import header_key, word_key

_USE = "km|kms|kilomet(?:er|re)s|miles|(?:kilo|mega)?cycles|landings|starts|revolutions"
_ASSETS = (
    "asset|equipment|equip|eq|unit|machine|vehicle|truck|bus|engine|system|node|server|device|serial|tag|pump"
    "|turbine|aircraft|tail|drive|vin|sn|functionallocation|anlage|fahrzeug|maschine|設備|機器|車両|号機"
)
_NUMBER = "(?:id|no|nr|num|number|name|code|tag|番号|名)"
_KIND = "(?:type|kind|class|category|code|name|desc|description)"
_METER = f"(?:operating|run|running|engine|flight|meter|total)?(?:hours|hrs|{_USE})|odo.*|mileage|smu"

# Each pattern must match a whole header, in lower case and without spaces.
# A header of CLEAR leaves little doubt. One of LIKELY makes a guess, which is always asked about.
CLEAR = {
    "asset": f"(?:{_ASSETS}){_NUMBER}?|fleet(?:no|nr|num|number)",
    "id": f"(?:workorder|wo|order|ticket|auftrag){_NUMBER}?",
    "cost": "(?:total|actual|repair)?costs?(?:total|usd|eur)?|kosten|費用",
    "entry": f"entry(?:age|time|hours|days|years|{_USE})?|truncation",
    "restored": "restored.*|backinservice|outageend",
    "downtime": "(?:down(?:time)?|repairtime)(?:hours|hrs|days|minutes|mins?)?",
    "gap": "tbf|timebetweenfailures?|interarrival.*",
    "duration": f"(?:life(?:time)?|ttf|timeto(?:failure|event))(?:hours|hrs|days|years|{_USE})?"
    f"|(?:hours|days|{_USE})tofail.*",
    "arrival": "arriv.*|submit(?:ted)?(?:at|time)?",
    "service": "service(?:time|length)|runtime",
    "installed": "(?:date(?:of)?|asset)?(?:install|commission|(?:putin(?:to)?|in)service|inbetrieb|設置).*",
    "retired": "(?:date(?:of)?|asset)?(?:retire|dispos|scrap|decommission).*",
    "event": "event(?:type|code|kind)?|failed|failure|censored|ereignis|イベント",
    "time": "(?:event|failure|fail|fault|incident|start)?(?:time|date|timestamp|datetime)|datum|zeit|日付"
    "|日時|発生日時?"
    f"|{_METER}|days|age|meter|reading",
}
LIKELY = {
    "asset": f"cycle|id|item|name|plant|object|fleetid|.*(?:{_ASSETS}){_NUMBER}",
    "cohort": f"(?:{_ASSETS})?(?:fleet|model|group|make|family|material|manufacturer|supplier|brand){_KIND}?"
    f"|(?:{_ASSETS}|object)(?:type|class|category)|機種",
    "component": "(?:failed|replaced)?(?:comp|component|part|subsystem|subunit|assembly|module|bauteil|部品)"
    f"{_KIND}?",
    "mode": f".*(?:mode|cause|nature|mechanism){_KIND}?|(?:failure|fault|problem|damage){_KIND}|ursache|原因",
    "meter": f"{_METER}|.*meter(?:reading)?|.*stand|counter",
    "cost": ".*costs?|amount|price|spend|金額",
    "count": "quantity|qty|frequency|freq",
    "operator": "driver|depot|customer",
    "action": "repair(?:type|kind)|remedy",
    "wear": ".*(?:degradation|increase|wear|crack).*",
    "installed": ".*(?:install|purchas|acqui|built|manufactur|deliver|deploy|fitted|laid|birth).*"
    "|(?:date)?(?:first|min|start|begin|from|on)(?:seen|date|day|time|observed)*",
    "retired": ".*(?:remov|sold|outofservice).*"
    "|(?:date)?(?:last|max|end|until|to|off)(?:seen|date|day|time|observed)*",
    "restored": "(?:stop|outage|down(?:time)?|fault|malfunction)end.*",
    "event": "(?:order|job|work|workorder|wo|pm|maintenance|maint|activity|record)?(?:type|kind|art)"
    "|auftragsart"
    "|replaced|outcome|result|区分|種別|.*(?:status|state|censor).*|code",
    "time": ".*(?:date|timestamp|datum).*|.*time|(?:created|opened|reported)(?:at|on)?"
    "|(?:age)?(?:years|months|weeks|days)|.*(?:hours|hrs|cycles)"
    "|cycle",
}
SORTS_ORDERS = ".*(?:status|state|type|kind|class|category|reason|level)(?:desc|description)?"
OF_ENDINGS = (
    ".*(?:end|fin|finish|finished|complet(?:e|ed|ion)|closed?|due|changed|modified)(?:date|time|on|at)*"
)
OF_DATES = ".*(?:date|datum|timestamp).*"
CANCELLED = "can|cancel.*|void.*|rejected|deleted|duplicate|storniert|取消"
OF_FAILURES = "fail|fault|break|outage|incident|defect|claim|ausf[aä]ll|störung|panne|故障"
OF_MAINTENANCE = (
    r"maint|replac|renew|overhaul|servic|prevent|planned|inspect|wartung|(?<![a-z])pms?(?![a-z])|保全"
)

SERVICE_OR_RENEWAL = "service or renewal"
_WORDS = {
    "failure": "failures?|failed|fail|faults?|breakdowns?|broken|repairs?|corrective(?: maintenance)?"
    "|cm|em|unplanned"
    "|unscheduled|emergency|forced outage|fault.start|down|ausfall|störung|panne|故障",
    "preventive": "(?:prevent(?:at)?ive|planned|scheduled) (?:replacement|renewal)s?",
    SERVICE_OR_RENEWAL: "(?:prevent(?:at)?ive|planned|scheduled|routine)(?: maintenance| service)?"
    "|p?pm(?:[ -]?[a-d])?"
    "|servic(?:e|ing)|overhaul|wartung|予防保全",
    "install": "install(?:ed|ation)?|commission(?:ed|ing)|new|inbetriebnahme|設置",
    "end": "end|(?:right.)?censored|suspen(?:ded|sion)|(?:still )?running|surviv(?:ed|or)|unfailed|in service"
    "|retired|disposed|scrapped|ende|終了",
    "restored": "restored|fault.end|up|back in service|復旧",
    "start": "start",
    "shock": "shock",
    "reading": "(?:meter )?reading|inspection",
    "ignore": "ignore",
}
_ANY_HEADER = re.compile("|".join(chain(COLUMN_NAMES, CLEAR.values(), LIKELY.values())))


def key_of(header: str) -> str:
    return re.sub(r"[.#:/?]", "", header_key(bare_header(header)))


def header_score(cells: Sequence[str]) -> float:
    """How many of a row's cells are known headers. A row with a number or a date in it counts for less."""
    known = {key for cell in cells if len(cell) < 60 and _ANY_HEADER.fullmatch(key := key_of(cell))}
    return len(known) / (1 + sum(bool(re.fullmatch(r"[\d\s.,:/+-]*\d", cell)) for cell in cells))


def guess_event(word: str) -> str | None:
    """What a code means, or None. Numbers say nothing."""
    return next((event for event, pattern in _WORDS.items() if re.fullmatch(pattern, word_key(word))), None)


def guess_unit(header: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare_header(header))
    words = [header_unit(header) or "", *re.split(r"[\W_]+", spaced.casefold())]
    timed = {word for word in words if (len(word) > 2 or word == words[0]) and seconds_per_unit(word)}
    return next((word for word in words if re.fullmatch(_USE, word) or word in timed), None)
