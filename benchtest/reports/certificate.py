"""The certificate of conformance. Its findings are those of the workbook's first sheet."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from benchtest.quality.capability import CAPABLE
from benchtest.quality.counting import last_attempts
from benchtest.quality.release import Disposition
from benchtest.records import Verdict, utc_now
from benchtest.reports import disclosure
from benchtest.reports.alterations import alterations
from benchtest.reports.issuer import COMPANY, read_issuer
from benchtest.reports.language import ENGLISH, Language, language
from benchtest.reports.overview import Overview
from benchtest.reports.pdf import Cell, Row, write_pdf
from benchtest.reports.rounding import index, percent, rounded
from benchtest.reports.scale import Scale, scaled
from benchtest.reports.sittings import site_names
from benchtest.reports.summary import Summary, alike
from benchtest.store import StoredLot

_NAVY, _GREY, _RULE, _RED, _GREEN, _AMBER = "1F3864", "595959", "D0D5DD", "B00000", "1E6B34", "7A4B00"
_PALE, _PALE_AMBER = "EDF1F7", "FFF2CC"
_LABEL = 0.17  # of the page's width
_PROSE = 5  # a finding may be this many times as long as a name


class Standing(NamedTuple):
    released: bool
    word: str
    why: str
    colour: str


def write_certificate(stored: StoredLot, path: Path, lang: str = "en") -> None:
    view = Overview(stored, say := language(lang))
    standing, number = _standing(view), _number(stored)
    rows = [
        *_heading(view, standing, number),
        *_lot(stored, view.summary, say),
        *_decision(view),
        *_findings(view),
        *_sign_off(stored, say),
        *_results(view),
        *_equipment(stored, say),
    ]

    def foot(page: int, pages: int) -> Row:
        """So that a loose page can be told from another certificate's."""
        which = Cell(
            f"{number} · {standing.word} · {stored.lot.part} · {stored.lot.name}", 0.87, colour=_GREY
        )
        return Row([which, Cell(say("Page {} of {}", page, pages), 0.13, align=1, colour=_GREY)])

    stamp = standing.word if not standing.released else say("SIMULATED") if stored.lot.simulated else ""
    write_pdf(path, rows, say, title=f"{say('Certificate of Conformance')} {number}", stamp=stamp, foot=foot)


def advice(stored: StoredLot) -> Iterator[str]:
    """What to know before sending the certificate."""
    if refusal := _refusal(stored, ENGLISH):
        yield f"The certificate is marked NOT RELEASED. {refusal}"
    if not read_issuer().shown("en")[0]:
        yield f'It names no company. Put name = "Your Company" in {COMPANY} in the working folder.'


def _number(stored: StoredLot) -> str:
    """The same at the station and the plant, in either language, until the lot is tested or signed again."""
    times = [each.time for each in stored.signatures] or [run.started for run in stored.runs] or [utc_now()]
    state = ascii((stored.lot.name, stored.seal.digest, [each.id for each in stored.signatures]))
    if stored.tested_as:
        state += ascii(stored.lot)
    return f"COC-{max(times):%Y%m%d}-{hashlib.sha256(state.encode()).hexdigest()[:8].upper()}"


def _standing(view: Overview) -> Standing:
    stored, summary, say = view.stored, view.summary, view.say
    if refusal := _refusal(stored, say):
        why = [refusal, say("This document certifies nothing.")]
        return Standing(False, say("NOT RELEASED"), say(" ").join(why), _RED)
    word, colour, disposition = say("RELEASED"), _GREEN, summary.release.disposition
    if disposition == Disposition.HOLD:
        word, colour = say("RELEASED BY CONCESSION"), _AMBER
        why = [say("The lot did not meet its release criteria. The signer released it for the reason below.")]
    else:
        words = "We certify that {} of the {} devices tested passed, by the limits and the rule stated here."
        why = [say(words, f"{summary.counts[Verdict.PASS]:,}", f"{summary.devices:,}")]
        if disposition == Disposition.UNDECIDED:
            why.append(say("No release criteria were set, so the release is the signer's judgement."))
        elif summary.release.sampling:
            why.append(say("The lot is accepted on its sample."))
        if summary.counts[Verdict.PASS] < summary.devices:
            why.append(say("Devices that did not pass are not certified."))
    if _cautions(view):
        why.append(say("Exceptions apply: see ▲ below."))
        if disposition != Disposition.HOLD:
            word, colour = say("RELEASED WITH EXCEPTIONS"), _AMBER
    if stored.lot.simulated:
        word, colour = say("{} (SIMULATED)", word), _GREY
    return Standing(True, word, say(" ").join(why), colour)


def _refusal(stored: StoredLot, say: Language) -> str:
    if stored.seal.altered:
        return say("The lot's record was ALTERED after it was stored.")
    if stored.lot.engineering:
        return say("An engineering lot is never released.")
    if stored.signature:
        return "" if stored.signature.release else say("The signer has put the lot on HOLD.")
    if stored.signatures and not stored.tested_as:
        return say("The lot was run again after it was signed, so the signature is void.")
    return say("Nobody has signed for the lot.")


def _heading(view: Overview, standing: Standing, number: str) -> Iterator[Row]:
    say = view.say
    name, address = read_issuer().shown(say.code)
    company = Cell(name or say("Company not stated"), 0.64, size=1.5, bold=True, colour=_NAVY)
    yield Row([company, Cell(say("Report no. {}", number), 0.36, align=1, bold=True)])
    printed = Cell(say("Printed {} UTC", f"{utc_now():%Y-%m-%d %H:%M}"), 0.36, align=1, colour=_GREY)
    yield Row([Cell(address, 0.64, colour=_GREY), printed], rule=_NAVY)
    yield Row([Cell(say("Certificate of Conformance"), align=0.5, size=2.2, bold=True)], above=0.5, pad=0.4)
    banner = Cell(standing.word, align=0.5, size=1.9, bold=True, colour="FFFFFF", fill=standing.colour)
    yield Row([banner], above=0.2, pad=0.4)
    yield Row([Cell(standing.why, align=0.5, size=1.1, fill=_PALE, room=_PROSE * 2)], pad=0.5)
    for words in view.banners:
        yield Row([Cell(words, 1, 0.5, 1.25, True, _AMBER, _PALE_AMBER)], above=0.3, pad=0.3)


def _section(title: str) -> Row:
    return Row([Cell(title, size=1.15, bold=True, colour=_NAVY)], rule=_NAVY, above=0.8, keep=True)


def _line(label: str, text: str, *, keep: bool = False) -> Row:
    return Row([Cell(label, _LABEL, colour=_GREY), Cell(text, 1 - _LABEL, room=_PROSE)], keep=keep)


def _pairs(pairs: Sequence[tuple[str, str]]) -> Iterator[Row]:
    cells = [[Cell(label, _LABEL, colour=_GREY), Cell(text, 0.5 - _LABEL)] for label, text in pairs]
    for left, right in zip_longest(cells[::2], cells[1::2], fillvalue=[Cell("", 0.5)]):
        yield Row([*left, *right])


def _distinct(values: Iterable[object], say: Language) -> str:
    return say("; ").join(dict.fromkeys(str(value) for value in values if value)) or say("Not recorded")


def _lot(stored: StoredLot, summary: Summary, say: Language) -> Iterator[Row]:
    lot, started = stored.lot, stored.attempts["started"]
    first, last = (f"{t:%Y-%m-%d %H:%M}" if len(started) else "" for t in (started.min(), started.max()))
    yield _section(say("Product and lot"))
    yield from _pairs(
        [
            *((say("Part"), lot.part), (say("Lot"), lot.name)),
            *((say("Grade"), lot.grade), (say("Temperature"), disclosure.temperatures(stored, say))),
            *((say("First device (UTC)"), first), (say("Last device (UTC)"), last)),
            *disclosure.identity(summary, say),
        ]
    )


def _decision(view: Overview) -> Iterator[Row]:
    summary, say = view.summary, view.say
    tiles = [(say("Devices tested"), f"{summary.devices:,}")]
    tiles += [(say(verdict.value), f"{devices:,}") for verdict, devices in summary.counts.items()]
    for title, share in view.yields:
        tiles.append((title, say("n/a") if share is None else percent(share, summary.min_yield)))
    yield _section(say("Result"))
    yield Row([Cell(title, 1 / len(tiles), 0.5, fill=_PALE) for title, _ in tiles], above=0.3, keep=True)
    yield Row([Cell(text, 1 / len(tiles), 0.5, 1.4, bold=True) for _, text in tiles], _RULE, pad=0.3)
    if summary.bins:
        bins = (
            say("{} in bin {} ({})", f"{n:,}", item.number, say.name(item))
            for item, n in summary.bins.items()
        )
        yield _line(say("Bins"), say("; ").join(bins))
    yield _line(say("Computed decision"), say("{}. {}", view.decision, view.reasons))
    yield _line(say("Decision rule"), view.rule)
    yield _line(say("Test limits"), disclosure.limits_used(view.stored, say))


def _cautions(view: Overview) -> list[str]:
    summary, say = view.summary, view.say
    found = [*alterations(summary.altered, 3, say), *view.cautions]
    for words, gaps in (
        ("Waived, and not tested on {} of {} devices: {}. Reason: {}", summary.waived),
        ("Not tested on {} of {} devices, and not waived: {}. What it needs: {}", summary.cannot_run),
    ):
        for (why, devices), symbols in alike(gaps).items():
            why = say.note(why) if gaps is summary.cannot_run else why  # a waiver is in the user's words
            found.append(say(words, devices, summary.devices, say(", ").join(symbols), why))
    return found


def _findings(view: Overview) -> Iterator[Row]:
    cautions, others, say = _cautions(view), [*view.site_findings, *view.findings], view.say
    yield _section(say("Exceptions and remarks"))
    for words in cautions:
        mark = Cell("▲", 0.03, colour=_AMBER, fill=_PALE_AMBER)
        yield Row([mark, Cell(words, 0.97, fill=_PALE_AMBER, room=_PROSE)], above=0.15)
    for words in others if others or cautions else [say("Nothing stands out.")]:
        yield Row([Cell("•", 0.03), Cell(words, 0.97, room=_PROSE)])


def _sign_off(stored: StoredLot, say: Language) -> Iterator[Row]:
    """Every signature, for a hold that was lifted is a fact about the lot."""
    yield _section(say("Sign-off"))
    label = Cell(say("Signature"), _LABEL, colour=_GREY)
    yield Row([label, Cell(disclosure.signed(stored, say), 1 - _LABEL, bold=True, room=_PROSE)], keep=True)
    if not stored.tested_as and (earlier := stored.signatures[-2::-1]):
        yield _line(
            say("Signed earlier"), say(" ").join(disclosure.signing(e, say) for e in earlier), keep=True
        )
    yield _line(say("Digest (SHA-256)"), disclosure.digest(stored, say))
    words = (
        "The signature is an entry in the lot's record. The issuer's benchtest verify prints the same digest."
    )
    if stored.signature:
        yield Row([Cell("", _LABEL), Cell(say(words), 1 - _LABEL, size=0.9, colour=_GREY, room=_PROSE)])


def _unit(name: str) -> str:
    return name.replace("ohm", "Ω").replace("degC", "°C").replace("u", "µ")


def _exact(limit: float, decimals: int) -> str:
    """A limit is never rounded."""
    text = rounded(limit, decimals)
    return text if float(text) == limit else f"{limit:.10g}"


def _results(view: Overview) -> Iterator[Row]:
    stored, summary, say = view.stored, view.summary, view.say
    results, limits = stored.results, stored.lot.limits
    judged = results["verdict"].isin([Verdict.PASS.value, Verdict.FAIL.value, Verdict.INFO.value])
    tested = Counter(results["symbol"][judged & results["attempt_id"].isin(last_attempts(stored)["id"])])
    edges = {"min": say("Min"), "max": say("Max")}
    if stored.lot.tightened:
        edges |= {"test_min": say("Test min"), "test_max": say("Test max")}
    titles = [
        *edges.values(),
        say("Lowest"),
        say("Mean"),
        say("Highest"),
        say("Tested"),
        say("Failed"),
        "Cpk",
        "Ppk",
    ]
    shares = [0.085, 0, 0.05, *[0.068] * (len(edges) + 3), 0.065, 0.062, 0.055, 0.055]
    shares[1] = 1 - sum(shares)

    def cells(*texts: str) -> list[Cell]:
        given = enumerate(zip_longest(texts, shares, fillvalue=""))
        return [Cell(str(text), float(share), align=n > 2, size=0.92) for n, (text, share) in given]

    heads = [cell._replace(fill=_PALE) for cell in cells(say("Test"), say("Name"), say("Unit"), *titles)]
    head = Row(heads, _RULE, keep=True)
    yield from (replace(_section(say("Results by test")), overleaf=True), head)
    for test in view.tests:
        limit, found, scale = test.limit, test.capability, Scale(test.limit)
        failed, devices = summary.failures.get(limit.symbol, 0), tested[limit.symbol]
        stated = [scaled(getattr(limit, edge), scale.factor) for edge in edges]
        seen = [scaled(value, scale.factor) for value in (found.min, found.mean, found.max)]
        row = cells(
            *(limit.symbol, say.name(limit), _unit(scale.unit)),
            *("–" if value is None else _exact(value, scale.decimals) for value in stated),
            *("–" if value is None else rounded(value, scale.decimals) for value in seen),
            *(f"{devices:,}", f"{failed:,}" if limit.judged and devices else "–"),
            *(index(value) or "–" for value in (found.cpk, found.ppk)),
        )
        weak = [value is not None and value < CAPABLE for value in (found.cpk, found.ppk)]
        for place, marked in enumerate([not devices, failed, *weak], -4):
            if marked:
                row[place] = row[place]._replace(bold=True, colour=_RED)
        yield Row(row, _RULE, head=head)
    for symbol, failed in summary.failures.items():
        if all(symbol != limit.symbol for limit in limits):
            name = say("Contact check") if symbol == "CONTACT" else ""
            row = cells(symbol, name, *[""] * (len(edges) + 5), f"{failed:,}")
            row[-3] = row[-3]._replace(bold=True, colour=_RED)
            yield Row(row, _RULE, head=head)
    words = (
        "Each device counts once, by its last attempt, and failures are included. A test without limits "
        "gives no verdict. A sheet that is named here is in the lot's workbook."
    )
    yield Row([Cell(say(words), size=0.9, colour=_GREY, room=_PROSE)])


def _equipment(stored: StoredLot, say: Language) -> Iterator[Row]:
    runs, names = stored.runs, site_names(stored)
    facts = [
        (say("Station"), [run.station for run in runs]),
        (say("Operator"), [run.operator for run in runs]),
        (say("Method"), [say.note(run.method) for run in runs]),
        (say("Software"), [f"benchtest {run.software}" for run in runs]),
        *[(say("Sites"), list(map(str, names.values())))] * bool(names),
    ]
    yield _section(say("Equipment and traceability"))
    yield from _pairs([(label, _distinct(values, say)) for label, values in facts])
    shares = _LABEL, 0.8 - _LABEL, 0.2
    titles = say("Instrument"), say("Maker, model, serial, firmware"), say("Calibration due")
    head = Row([Cell(*each, fill=_PALE) for each in zip(titles, shares, strict=True)], _RULE, 0.3, keep=True)
    if instruments := disclosure.instruments(stored):
        yield head
    for each in instruments:
        due = Cell(disclosure.calibration(each, say), shares[2])
        due = due._replace(bold=True, colour=_RED) if each.overdue else due
        yield Row([Cell(each.name, shares[0]), Cell(each.identity, shares[1]), due], _RULE, head=head)
    if own := [file for file in disclosure.used_files(stored) if not file.bundled]:
        files = [f"{file.name} ({file.sha256[:12]})" for file in own]
        yield _line(
            say("The user's own files"),
            say("{}. In brackets: the start of the SHA-256.", say("; ").join(files)),
        )
