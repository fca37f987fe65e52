"""What is asked before a lot begins: its quantity, its fields, and whether it is meant."""

from contextlib import suppress
from dataclasses import replace

from benchtest.errors import InputError
from benchtest.quality.sampling import MOST, checked_quantity
from benchtest.run.identity import QUANTITY, checked_info, checked_sampling, field_key
from benchtest.run.plan import Plan
from benchtest.ui.shift.desk import NO, YES, Desk
from benchtest.ui.shift.settings import Settings
from benchtest.ui.shift.state import Field


def check_settings(settings: Settings) -> None:
    quantity = checked_quantity(1 if settings.quantity is None else settings.quantity)
    checked_sampling(quantity, settings.aql, settings.level, zero_acceptance=settings.zero_acceptance)
    checked_info(settings.info or {})


def described(desk: Desk, plan: Plan, settings: Settings, *, begun: bool) -> Plan:
    """What the lot lacks is taken from the settings, or else asked for if it is needed."""
    if begun:  # a sampling plan is fixed before the first device
        settings = replace(settings, aql=None, level=None, zero_acceptance=False)
    given = set(map(field_key, plan.info))
    more = {
        key: text for key, text in checked_info(settings.info or {}).items() if field_key(key) not in given
    }
    plan = replace(plan, quantity=plan.quantity or settings.quantity, info={**plan.info, **more})
    if not plan.quantity and (settings.aql is not None or QUANTITY in map(field_key, plan.missing_info)):
        plan = replace(plan, quantity=_ask_quantity(desk))
    asked = {name: desk.ask_name("Enter or scan the lot's {}.", Field(name)) for name in plan.missing_info}
    sampling = plan.sampling or checked_sampling(
        plan.quantity, settings.aql, settings.level, zero_acceptance=settings.zero_acceptance
    )
    return replace(plan, sampling=sampling, info={**plan.info, **asked})


def _ask_quantity(desk: Desk) -> int:
    while True:
        answer = desk.ask(("Enter or scan the number of devices in the lot.",), {}, stoppable=False)
        with suppress(ValueError, InputError):
            return checked_quantity(int(answer))
        desk.show(refusal=("Give a whole number from 1 to {}.", MOST))


def confirmed(desk: Desk, plan: Plan) -> bool:
    """Only a command confirms it, so that no stray scan becomes a lot's name."""
    if desk.piped:
        return True
    desk.show(new_lot=plan, closing=None, sockets={}, recent=())
    try:
        prompt = ("{} is a new lot of {}. Start it?", plan.lot.name, plan.part.name)
        return desk.choose(prompt, {YES: ("Start the lot",), NO: ("Enter it again",)}, stoppable=False) == YES
    finally:
        desk.show(new_lot=None)
