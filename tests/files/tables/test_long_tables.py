"""A long table, whose body goes to PyArrow, reads as it does line by line."""

import pytest

from kofn.base.errors import InputError
from kofn.files.signals import read_signal
from kofn.files.tables import bulk
from kofn.files.tables.reader import read_table

ROW = "2031-04-02 {hour:02}:{minute:02},A,{u},{v}"


@pytest.fixture(autouse=True)
def few_first_lines(monkeypatch):
    monkeypatch.setattr(bulk, "FIRST_LINES", 40)


def write(path, row=ROW, others=None, edit=str):
    lines = ["Mast 4", "time,site,u,v"]
    for i in range(120):
        cells = {"hour": i // 60, "minute": i % 60, "u": i % 17 / 8, "v": -(i % 5) / 4}
        lines.append((others or {}).get(i, row).format(**cells))
    path.write_text(edit("\n".join(lines) + "\n"), "utf-8", newline="")
    return path


def outcome(path, **options):
    try:
        signal = read_signal(path, **options)
    except InputError as error:
        return str(error)
    return signal.values.tolist(), signal.steps.tolist(), signal.description, signal.notes


CLEAN = {
    "plain": {},
    "windows": {"edit": lambda text: text.replace("\n", "\r\n")},
    "german": {"edit": lambda text: text.replace(",", ";").replace(".", ",")},
    "aligned": {"edit": lambda text: text.replace(",", "    ").replace("\n", " \n  ")},
    "padded": {"edit": lambda text: text.replace(",", ", ")},
    "quoted": {"row": '"2031-04-02 {hour}:{minute}","A","{u}","{v}"'},
    "gaps": {"others": {90: ROW.replace("{u}", ""), 95: ROW.replace("{v}", "NA"), 99: ",,,"}},
    "spreadsheet gap": {"others": {90: ROW.replace("{u}", "#N/A")}},
    "dash": {"others": {90: ROW.replace("{u}", "-")}},
    "accents": {"row": ROW.replace("A", "Süd")},
    "old mac": {"edit": lambda text: text.replace("\n", "\r")},
    "day first": {"row": ROW.replace("2031-04-02", "22/04/2031")},
    "code": {"others": {90: ROW.replace("{u}", "-9999")}},
    "early word": {"others": {9: ROW.replace("{v}", "ERR"), 95: ROW.replace("{v}", "ERR")}},
    "infinite": {"others": {90: ROW.replace("{u}", "inf")}},
    "bad stamp": {"others": {90: "noon,A,1,2"}},
    "empty end": {"others": {118: ",,,", 119: ",,,"}},
}
OTHER = {
    "thousands": {"others": {90: ROW.replace("{u}", '"1,234"')}},
    "thousands with a point": {
        "row": ROW.replace("{u}", "6{minute:02}"),
        "others": {90: ROW.replace("{u}", "1.277")},
    },
    "word": {"others": {90: ROW.replace("{u}", "about 3")}},
    "comment": {"others": {90: "#" + ROW}},
    "slashes": {"others": {90: " //" + ROW}},
    "control": {"others": {90: ROW.replace("A", "\x01")}},
    "blank": {"others": {90: ""}},
    "ragged": {"others": {90: ROW + ",7"}},
    "cut short": {"others": {119: "2031-04-02 01:59,A"}},
    "summary": {"others": {119: "Total,,5,6"}},
    "restart": {"others": {90: "time,site,u,v"}},
    "footer": {"others": {119: "End of data,,,"}},
    "second table": {"others": {90: "time,site,air,wet"}},
}


@pytest.mark.parametrize("options", [{}, {"columns": ["v", "u"]}])
@pytest.mark.parametrize("case", CLEAN | OTHER)
def test_both_ways_agree(tmp_path, monkeypatch, case, options):
    path = write(tmp_path / "a.csv", **(CLEAN | OTHER)[case])
    if case in CLEAN:
        assert read_table(path, is_log=True)[0].whole
    quick = outcome(path, **options)
    monkeypatch.setattr(bulk, "FIRST_LINES", 1000)
    assert quick == outcome(path, **options)
