"""A cost sheet as plain text."""

import textwrap
from collections.abc import Sequence

import numpy as np

from epibench.cost.sheet import Sheet, upgraded

_KINDS = {"published": "As built", "custom": "As declared", "software": "On the common implant"}


def describe(sheet: Sheet, measured_on: str | None) -> str:
    """Lay out a sheet. ``measured_on`` names its signal; without one, it shows no emulation."""
    sheet = upgraded(sheet)
    paper, parts = sheet["published"], []
    if paper:
        parts.append(_published(paper))
    if measured_on:
        parts.append(_emulated(sheet, measured_on))
    else:
        parts.append(_configured(sheet))
    if paper:
        parts.append(["Why published and emulated power differ", *_wrap(paper["gap"])])
    parts.append(["Scaling rule", *_wrap(sheet["scaled"]["rule"])])
    parts.append(_radio_sources(sheet))
    parts.append(_constants(sheet["constants"]))
    return "\n\n".join("\n".join(lines) for lines in parts)


def _number(value: float | None, unit: str = "") -> str:
    if value is None:
        return "n/a"
    digits = f"{value:,.0f}"
    if value < 1000:
        digits = np.format_float_positional(value, 4, fractional=False, trim="-")
    return f"{digits} {unit}".rstrip()


def _range(low: float | None, high: float | None, unit: str) -> str:
    start = "" if _number(low) == _number(high) else f"{_number(low)} to "
    return start + _number(high, unit)


def _power(line: Sheet) -> str:
    return _range(line["low_uw"], line["high_uw"], "µW")


def _wrap(text: str, indent: str = "  ") -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=indent, subsequent_indent=indent)


def _columns(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _place(block: Sheet) -> str:
    place = "on chip" if block["on_chip"] else "off chip, estimated"
    return f"{place}, for testing" if block["for_testing"] else place


def _blocks(
    blocks: Sequence[Sheet], title: str = "Block", more: Sequence[Sequence[str]] = ()
) -> list[str]:
    rows = [
        (
            block["name"],
            _place(block),
            _power(block),
            _number(block["area_mm2"], "mm²"),
            _number(block["operations_per_s"], block["operation"])
            if block["operations_per_s"] or block["operation"] != "operations"
            else "",
        )
        for block in blocks
    ]
    return _columns([(title, "Where", "Power", "Area", "Each second"), *rows, *more])


def _published(paper: Sheet) -> list[str]:
    ours, theirs = ("at most ", "under ") if paper["upper_bound"] else ("", "")
    rows = [
        (
            figure["quantity"],
            theirs + _number(figure["paper"], figure["unit"]),
            ours + _number(figure["model"], figure["unit"]),
        )
        for figure in paper["figures"]
    ]
    return [
        "At the paper's operating point (this checks the arithmetic, not the silicon)",
        *_wrap(f"{paper['source']}: {paper['covers']}."),
        "",
        *_columns([("", "Published", "This model"), *rows]),
        "",
        *_blocks(paper["blocks"]),
    ]


def _scaled_title(sheet: Sheet) -> str:
    return f"At {sheet['scaled']['node_nm']:g} nm and {sheet['scaled']['supply_v']:g} V"


def _configured(sheet: Sheet) -> list[str]:
    rows = [(b["name"], _place(b), _number(b["area_mm2"], "mm²")) for b in sheet["blocks"]]
    return [
        f"As configured, per channel, with {sheet['channels']:g} in use at {sheet['rate_hz']:g} Hz",
        *_columns(
            [
                *rows,
                ("Area", _KINDS[sheet["kind"]].lower(), _number(sheet["area_mm2"], "mm²")),
                ("", "a" + _scaled_title(sheet)[1:], _number(sheet["scaled"]["area_mm2"], "mm²")),
                ("Decision latency", "", _number(sheet["latency_s"], "s")),
            ]
        ),
        "  Emulated power follows from activity: name a recording or dataset after the detector.",
    ]


def _emulated(sheet: Sheet, measured_on: str) -> list[str]:
    scaled = sheet["scaled"]
    low, high = sheet["low_density_mw_per_cm2"], sheet["density_mw_per_cm2"]
    limit, verdict = sheet["tissue_limit_mw_per_cm2"], ""
    if high is not None:
        side = "within" if high <= limit else "OVER" if low > limit else "may be OVER"
        verdict = f"{side} the tissue limit of {limit:g} mW/cm²"
    system, raw = sheet["system"], sheet["raw"]
    more = " or more" if sheet["unknown"] else ""
    node = f" ({sheet['node_nm']:g} nm)" if sheet["node_nm"] else ""
    rows = [
        ("", _KINDS[sheet["kind"]] + node, _scaled_title(sheet)),
        ("Power, whole system", _power(system) + more, _power(system["scaled"]) + more),
    ]
    if system["without_testing"]:
        rows.append(("  without test blocks", _power(system["without_testing"]) + more, ""))
    rows += [
        ("Power per channel", _power(sheet) + more, _power(scaled) + more),
        ("Area per channel", _number(sheet["area_mm2"], "mm²"), _number(scaled["area_mm2"], "mm²")),
        ("Bits sent per channel", _number(sheet["bits_per_s"], "bit/s"), ""),
        ("Decision latency", _number(sheet["latency_s"], "s"), ""),
        ("Power density", _range(low, high, "mW/cm²"), f"({verdict})" if verdict else ""),
    ]
    unknown = [(what, "on chip", "unknown", "", "") for what in sheet["unknown"]]
    return [
        f"Emulated on {measured_on}",
        f"  {_number(sheet['seconds'], 's')} at {_number(sheet['rate_hz'], 'Hz')}. Channels used: "
        f"{_number(sheet['channels'])} of {_number(raw['channels'])}.",
        "",
        *_columns(rows),
        "",
        *_radios(sheet, more),
        "",
        *_blocks(sheet["blocks"], "Block, per channel", unknown),
    ]


def break_even(sheet: Sheet) -> str:
    """Say with which radios the system draws less than sending the raw signal."""
    energy = sheet["break_even_pj_per_bit"]
    if energy is None:
        if sheet["link"]["bits_per_s"] is None:
            return "It declares no radio, so it cannot be compared with sending the raw signal."
        return "It sends no fewer bits than the raw signal has, so no radio makes up for its cost."
    if not (energy["high"] or sheet["unknown"]):
        return "It beats sending the raw signal with any radio: it breaks even at 0 pJ a bit."
    ends = _range(energy["low"], energy["high"], "pJ a bit")
    if sheet["unknown"]:
        ends += " or more"
    return f"It breaks even at {ends}: with a dearer radio it beats sending the raw signal."


def _radios(sheet: Sheet, more: str) -> list[str]:
    rows = [
        (
            f"With {radio['label']}",
            _number(radio["pj_per_bit"], "pJ"),
            _number(radio["sleep_uw"], "µW"),
            _power(radio) + (more if radio["power_uw"] else ""),
            _power(radio["raw"]),
        )
        for radio in sheet["radios"]
    ]
    battery = sheet["battery"]
    life = _range(battery["low_days"], battery["high_days"], "days")
    if more and battery["days"]:
        life += " or less"
    return [
        *_columns([("", "A bit", "Asleep", "Whole system", "Sending the raw signal"), *rows]),
        "",
        f"  {break_even(sheet)}",
        f"  Battery life on {battery['mah']:g} mAh, with {sheet['radios'][0]['label']}: {life}.",
    ]


def _radio_sources(sheet: Sheet) -> list[str]:
    notes = [
        f"{radio['name']}, {radio['pj_per_bit']:g} pJ a bit: {radio['source']}."
        for radio in sheet["radios"]
    ]
    notes.append(f"Battery of {sheet['battery']['mah']:g} mAh: {sheet['battery']['source']}.")
    return ["Radios and battery", *(line for note in notes for line in _wrap(note))]


def _constants(constants: Sequence[Sheet]) -> list[str]:
    sources = list(dict.fromkeys(constant["source"] for constant in constants))
    rows = [
        (
            constant["block"],
            constant["quantity"],
            _range(constant["value"], constant["high"] or constant["value"], constant["unit"]),
            constant["status"],
            f"[{sources.index(constant['source']) + 1}]",
        )
        for constant in constants
    ]
    notes = (line for n, source in enumerate(sources, 1) for line in _wrap(f"[{n}] {source}"))
    return ["Constants, each for one copy of its block", *_columns(rows), "", *notes]
