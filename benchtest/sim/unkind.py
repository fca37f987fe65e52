"""Where a manual can be read two ways, a twin takes the unkind one if its setting is not 0."""

from dataclasses import dataclass, field


def unkind(*values: float) -> float:
    """0 unless given. A lot must run rightly on each of these values, and the campaign draws them."""
    return field(default=0, metadata={"unkind": values})


@dataclass(frozen=True)
class UnkindSettings:
    daq_hides_backplane: float = unkind(1)  # channel.getclose() lists only rows 1 and 2
    daq_function_opens: float = unkind(1)  # setting dmm.measure.func opens every channel
    daq_left_prompting: float = unkind(1)  # it starts with prompts and showevents on, and an event unread
    daq_counts_as_text: float = unkind(1)  # channel.getcount() gives text with commas, and no table
    b2900_trace_waits: float = unkind(1)  # :TRAC:DATA? answers only when the channel's job has ended
    b2900_formats_left: float = unkind(1)  # it starts with another program's :FORMat settings
    infiniivision_short_record: float = unkind(1)  # NORMal mode and measurements have 1,000 points
    scope_trigger_lag: float = unkind(10e-6)  # seconds from the edge to a record's time zero
    smu_reading_seconds: float = unkind(105e-6, 250e-6, 1e-3)  # of a 2600's quickest reading, if over 90 us
    smu_amps_settling: float = unkind(80e-6, 400e-6)  # seconds, on a 2600's source ranges from 1 A up
    smu_cold: float = unkind(1)  # a 2600 has only just been switched on
    ats_other_sensor: float = unkind(3, 4)  # DSNS? answers 3, or 4 if this is 4
    # Instruments that are healthy, but slow to answer, left in another reply mode, or slow to stop
    scope_first_reply: float = unkind(4, 10)  # seconds, on each new connection
    smu_first_reply: float = unkind(2)  # likewise
    reset_seconds: float = unkind(1, 4)  # before any instrument answers after a reset
    opc_zero_seconds: float = unkind(1, 4)  # after a reset, a Rigol drops commands and answers *OPC? with 0
    rigol_command_seconds: float = unkind(0.3)  # likewise after every command, if over its usual 40 ms
    smu_left_prompting: float = unkind(1)  # a 2600 starts with prompts on, and errors to show
    timer_outlives_reset: float = unkind(1)  # a 2600's timer counts to its end, whatever is sent
    pulse_outlives_abort: float = unkind(1)  # a 2600 that is aborted holds its pulse's level
