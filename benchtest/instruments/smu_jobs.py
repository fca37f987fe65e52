"""What any maker's SMU shares: its digital port, and the start and end of its jobs."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from benchtest.errors import StationError
from benchtest.instruments.driver import Driver
from benchtest.instruments.protocols import Job, Quantity
from benchtest.instruments.smu_channel import TimedChannel

LINES = range(1, 15)
ALL_HIGH = 2**14 - 1


class SmuJobs(Driver, ABC):
    channels: tuple[str, ...] = ("a", "b")
    forces: tuple[Quantity, ...] = ("V", "A")
    trigger_line: int | None = 1
    digital_lines: Collection[int] = LINES[1:]
    sources: Mapping[str, TimedChannel[Any]]
    line_frequency = 50.0
    earliest_end = 0.0  # of the jobs that are running; asking before then would be wasted

    @abstractmethod
    def busy(self) -> bool: ...

    @abstractmethod
    def abort(self) -> None: ...

    def check_start(self, jobs: Mapping[str, Job], *, lead: bool) -> None:
        """Refuse, with nothing sent, jobs that this model cannot start."""
        if not lead and self.trigger_line is None:
            raise StationError(f"{self.name}: a {self.model} has no trigger line by which to follow.")
        for channel, job in jobs.items():
            if channel not in self.channels:
                raise StationError(f"{self.name}: a {self.model} has no channel {channel}.")
            self.sources[channel].check(job)

    def reading_job(self, channel: str) -> tuple[Job, Quantity]:
        """The channel's last job, and what it reads."""
        job = self.sources[channel].job
        if job is None or job.measure is None:
            raise StationError(f"{self.name}: channel {channel} has no job that takes readings.")
        return job, job.measure

    def port_for(self, low: Collection[int]) -> int:
        """The digital port's bits with just these lines low."""
        if wrong := sorted(set(low) - set(self.digital_lines)):
            has = "only lines 2 to 14" if self.digital_lines else f"a {self.model} has no lines that"
            raise StationError(f"{self.name}: {has} can be pulled low, not {wrong}.")
        return ALL_HIGH - sum(1 << (line - 1) for line in set(low))

    def expect(self, jobs: Iterable[Job]) -> None:
        """These jobs have just been started."""
        lengths = [(job.count - 1) * job.interval + max(job.delay, job.width or 0) for job in jobs]
        self.earliest_end = max(self.earliest_end, self.clock.now() + max(lengths, default=0) - 2e-3)

    def finish(self, timeout: float) -> None:
        begun = self.clock.now()
        self.clock.sleep(max(min(self.earliest_end - begun, timeout), 0.0))
        while self.busy():
            waited = self.clock.now() - begun
            if waited >= timeout:
                self.abort()
                raise StationError(
                    f"{self.name}: its jobs had not ended after {timeout:g} s, and were aborted. "
                    "If it follows another SMU, check the trigger line between them (digital line 1)."
                )
            self.clock.sleep(min(waited / 50, 0.01))
        self.earliest_end = 0.0
        for source in self.sources.values():
            source.job_ended()
