"""A lot's signatures, and the review's one command."""

import re

from nicegui import ui

from benchtest.errors import BenchtestError
from benchtest.records import Signature
from benchtest.reports.language import Language
from benchtest.reports.signing import sign_lot
from benchtest.store import StoredLot
from benchtest.ui.review import widgets as w
from benchtest.ui.review.visit import Visit


def _badge(signature: Signature, say: Language) -> w.Cell:
    if signature.release:
        return w.Cell(say("Released by {}", signature.by), "badge good")
    return w.Cell(say("Held by {}", signature.by), "badge bad")


def standing(stored: StoredLot, say: Language) -> w.Cell:
    if stored.signature:
        return _badge(stored.signature, say)
    if stored.signatures:
        return w.Cell(say("Signature void"), "badge warn")
    return w.Cell(say("Not signed"), "quiet")


def sign_off(visit: Visit, stored: StoredLot) -> None:
    say = visit.say
    with w.card(say("Sign-off"), "sign"), w.box("stack"):
        for one in reversed(stored.signatures):
            with w.box(""):
                with w.box("line"):
                    words, look, _ = _badge(one, say)
                    if one is stored.signature:
                        w.text(words, look)
                    else:
                        w.text(say("{} (no longer in force)", words), "quiet")
                    w.text(f"{one.time.strftime(w.TIME)} UTC", "quiet")
                w.text(one.reason)
        if not stored.signatures:
            w.text(say("Not signed"), "quiet")
        if stored.seal.altered:
            w.text(say("An altered lot cannot be signed."), "red")
        elif visit.local:  # no other visitor's page has the handler, so none can call it
            _form(visit, stored)
        else:
            w.text(say("Only a browser on the PC that runs the review can sign."), "quiet")


def _form(visit: Visit, stored: StoredLot) -> None:
    say = visit.say

    async def sign(release: bool) -> None:
        for button in buttons:
            button.disable()
        try:
            # `stored` is the lot as this page shows it. If it has been tested since, the store refuses.
            await visit.ask(
                lambda store: sign_lot(store, stored, by.value, release=release, reason=reason.value, say=say)
            )
        except BenchtestError as error:
            refusal.text = re.sub(r" ?[(（]--reason[)）]", "", str(error))  # here it is a field
            for button in buttons:
                button.enable()
        else:
            ui.navigate.to(visit.link("/lot", name=stored.lot.name))

    with w.box("line"):
        by, reason = w.field(say("Your name"), name="by"), w.field(say("Your reason"), name="reason")
    with w.box("line"):
        buttons = [
            ui.button(say("Sign as released"), color="green-9", on_click=lambda: sign(True)).classes(
                "release"
            ),
            ui.button(say("Sign as held"), color="red-10", on_click=lambda: sign(False)).classes("hold"),
        ]
        for button in buttons:
            button.props("unelevated no-caps")
    refusal = w.text("", "red refusal")
