"""A 2600's eight timers. The manual does not promise that anything stops one that is running."""

from collections.abc import Sequence

from benchtest.clock import Clock

PROBE_RESULT = "timers_stop"
# The first event, passed through, shows that it started. A second would come 5 ms later.
PROBE = (
    "@.delay=5e-3 @.count=2 @.passthrough=true @.stimulus=trigger.generator[2].EVENT_ID @.clear() "
    f"trigger.generator[2].assert() {PROBE_RESULT}=@.wait(0.1) @.reset() "
    f"{PROBE_RESULT}={PROBE_RESULT} and not @.wait(8e-3)"
).replace("@", "trigger.timer[8]")
LISTEN_RESULT = "timers_tick"
LISTEN = (
    f"for n=1,8 do trigger.timer[n].clear() end delay(0.25) {LISTEN_RESULT}=false "
    f"for n=1,8 do {LISTEN_RESULT}=trigger.timer[n].wait(0) or {LISTEN_RESULT} end"
)
MARGIN = 0.02  # seconds


class Timers:
    """Where a reset leaves a timer running, it is set aside until its count has run out."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.reset_stops: bool | None = None  # until probed
        self._spares = ["trigger.timer[7]", "trigger.timer[8]"]
        self._free_at: dict[str, float] = {}

    def abandon(self, timers: Sequence[str], seconds: Sequence[float], began: float) -> None:
        """These were reset during a job. The first paces it, and each tick starts the others."""
        if self.reset_stops is False:
            last_tick = min(began, self._clock.now()) + seconds[0] * 1.001 + MARGIN
            for timer, own, more in zip(timers, seconds, (0, *seconds[1:]), strict=True):
                if own:
                    self._free_at[timer] = last_tick + more

    def ready(self, timers: Sequence[str], seconds: Sequence[float]) -> list[str]:
        """A channel's timers, with each that has `seconds` to count at rest. It waits if none is."""
        own, free_at = len(timers), self._free_at
        pool = [*timers, *self._spares]
        for n in (n for n in range(own) if seconds[n]):
            if free_at.get(pool[n], 0.0) > self._clock.now():
                choices = [k for k in range(len(pool)) if k == n or k >= own or not seconds[k]]
                best = min(choices, key=lambda k: free_at.get(pool[k], 0.0))
                pool[n], pool[best] = pool[best], pool[n]
                self._clock.sleep(max(free_at.get(pool[n], 0.0) - self._clock.now(), 0.0))
        self._spares = pool[own:]
        return pool[:own]
