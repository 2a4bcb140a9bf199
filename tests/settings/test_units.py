import re

import pytest

from kofn.settings.quantities import amount

TIME, DRAW, STORE = ("time",), ("power", "current"), ("energy", "charge")


@pytest.mark.parametrize(
    ("text", "kinds", "value", "kind"),
    [
        ("10 Min", TIME, 600, "time"),
        ("1 Hr", TIME, 3600, "time"),
        ("3 Days", TIME, 259_200, "time"),
        ("2 yrs.", TIME, 63_115_200, "time"),
        ("10 msec", TIME, 0.01, "time"),
        ("2 megaseconds", TIME, 2e6, "time"),
        ("60 mw", DRAW, 0.06, "power"),
        ("60 megawatt", DRAW, 6e7, "power"),
        ("19.5 MA", DRAW, 0.0195, "current"),
        ("5 µA", DRAW, 5e-6, "current"),
        ("10 mAs", STORE, 0.01, "charge"),
        ("2000 MAH", STORE, 7200, "charge"),
        ("2000 mA-hr", STORE, 7200, "charge"),
        ("6 WH", STORE, 21_600, "energy"),
        ("3 VDC", ("voltage",), 3, "voltage"),
        ("10 sq cm", ("area",), 1e-3, "area"),
    ],
)
def test_what_a_person_plainly_means_is_read(text, kinds, value, kind):
    assert amount(text, *kinds) == (pytest.approx(value, rel=1e-12), kind)


@pytest.mark.parametrize(
    ("text", "kinds", "cure"),
    [
        ("0 dBm", DRAW, "write 1 mW"),
        ("-10 dBW", DRAW, "write 100 mW"),
        ("5 hs", TIME, "Write h for hours"),
        ("2 ys", TIME, "Write years"),
        ("10 Msec", TIME, "Write ms for thousandths, or megasecond"),
        ("60 MW", DRAW, "Write mW for thousandths, or megawatt"),
        ("5 GJ", STORE, "would be read as gigajoule"),
        ("10 m", TIME, "min for minutes, or months"),
        ("1 h 30 min", TIME, "Use one unit"),
        ("2,000 mAh", STORE, "no commas"),
        ("5 mAh", DRAW, "wrong kind"),
        ("20 degC", STORE, "does not know"),
    ],
)
def test_what_is_unclear_is_asked_about(text, kinds, cure):
    with pytest.raises(ValueError, match=re.escape(cure)):
        amount(text, *kinds)
