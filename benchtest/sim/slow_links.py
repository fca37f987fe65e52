"""Instruments that are healthy, but slow to answer, left in another reply mode, or slow to stop."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LinkSettings:
    scope_first_reply: float = 0  # seconds, on each new connection
    smu_first_reply: float = 0  # likewise
    reset_seconds: float = 0  # before any instrument answers after a reset
    opc_zero_seconds: float = 0  # after a reset, for which a Rigol drops commands and answers *OPC? with 0
    smu_left_prompting: float = 0  # any value but 0: a 2600 starts with prompts on, and errors to show
    timer_outlives_reset: float = 0  # any value but 0: a 2600's timer counts to its end, whatever is sent
    pulse_outlives_abort: float = 0  # any value but 0: a 2600 that is aborted holds its pulse's level
