"""Where a manual can be read two ways, a twin takes the unkind one if its setting is not 0."""

from dataclasses import dataclass


@dataclass(frozen=True)
class UnkindSettings:
    daq_hides_backplane: float = 0  # channel.getclose() lists only rows 1 and 2, which can be measured
    daq_function_opens: float = 0  # setting dmm.measure.func opens every channel
    daq_left_prompting: float = 0  # it starts with prompts and showevents on, and an event unread
    b2900_trace_waits: float = 0  # :TRAC:DATA? answers only when the channel's job has ended
    b2900_formats_left: float = 0  # it starts with another program's :FORMat settings
    infiniivision_short_record: float = 0  # NORMal mode and measurements have 1,000 points
    ats_other_sensor: float = 0  # DSNS? answers 3, or 4 if this is 4
